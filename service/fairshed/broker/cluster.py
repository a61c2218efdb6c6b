"""Questions to the cluster: which topics and partitions there are, and where they begin and end.

An answer is never older than its question. Where that cannot be shown, `NoFreshAnswer` says why.
"""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, closing
from functools import partial

from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.conn import collect_hosts
from aiokafka.consumer.fetcher import READ_COMMITTED, READ_UNCOMMITTED, OffsetResetStrategy
from aiokafka.errors import IncompatibleBrokerVersion, TopicAlreadyExistsError, for_code
from aiokafka.protocol.offset import OffsetRequest

from fairshed.broker import clients
from fairshed.broker.connections import Connections
from fairshed.broker.groups import Group
from fairshed.broker.protocol import Address
from fairshed.broker.settings import BrokerSettings, SettingsError
from fairshed.broker.survey import Survey, require_success

Offsets = dict[tuple[str, int], int]

_NEW_TOPIC_SECONDS = 20  # a new topic takes a moment to get its leaders
_AS_A_CONSUMER = -1  # a replica would be told of records that are not yet acknowledged
_FIRST, _END = OffsetResetStrategy.EARLIEST, OffsetResetStrategy.LATEST


class Cluster:
    def __init__(self, settings: BrokerSettings, connections: Connections) -> None:
        self._settings = settings
        self._connections = connections

    def group(self, name: str) -> Group:
        return Group(self._connections, name)

    async def ensure_topics(self, names: Sequence[str]) -> None:
        view = (await self._connections.survey(names)).view
        missing = sorted(name for name in names if view.topics[name].error_code)
        if missing and not self._settings.create_topics:
            raise SettingsError(
                f"FAIRSHED_CREATE_TOPICS is off, and these topics are missing: {', '.join(missing)}"
            )
        if missing:
            async with clients.admin(self._settings) as admin:
                response = await admin.create_topics([self._new_topic(name) for name in missing])
            for name, code, *text in response.topic_errors:
                if code not in (0, TopicAlreadyExistsError.errno):
                    raise for_code(code)(f"cannot create the topic {name}: {' '.join(filter(None, text))}")
        ends = partial(self._offsets, names, _END, READ_UNCOMMITTED)
        await self._connections.insist(names, ends, _NEW_TOPIC_SECONDS)

    async def high_watermarks(self, topics: Sequence[str]) -> Offsets:
        """Past every acknowledged record, also those of transactions that are still open."""
        return await self._connections.insist(topics, partial(self._offsets, topics, _END, READ_UNCOMMITTED))

    async def stable_ends(self, topics: Sequence[str]) -> Offsets:
        """These stop short of an open transaction."""
        return await self._connections.insist(topics, partial(self._offsets, topics, _END, READ_COMMITTED))

    async def beginnings(self, topics: Sequence[str]) -> Offsets:
        return await self._connections.insist(
            topics, partial(self._offsets, topics, _FIRST, READ_UNCOMMITTED)
        )

    async def topic_ids(self, topics: Sequence[str]) -> dict[str, str]:
        """A topic that is deleted and created again gets another. Empty where the brokers have none."""

        async def ask(survey: Survey) -> dict[str, str]:
            return {name: topic_id for name in topics if (topic_id := survey.topic(name).id)}

        return await self._connections.insist(topics, ask)

    async def unreplicated(self, topics: Sequence[str]) -> list[str]:
        """Those with a partition on one broker alone, although the cluster has more."""
        view = (await self._connections.survey(topics)).view
        return sorted(
            name
            for name in topics
            if len(view.brokers) > 1
            and any(len(one.nodes) == 1 for one in view.topics[name].partitions.values())
        )

    async def compacted(self, topics: Sequence[str]) -> list[str]:
        """Those that keep only each key's last record, as far as the broker will tell this client."""
        wanted = [ConfigResource(ConfigResourceType.TOPIC, name, {"cleanup.policy": None}) for name in topics]
        try:
            async with clients.admin(self._settings) as admin:
                responses = await admin.describe_configs(wanted)
        except IncompatibleBrokerVersion:
            return []
        return sorted(
            name
            for response in responses
            for _, _, _, name, entries in response.resources
            if any(key == "cleanup.policy" and "compact" in (value or "") for key, value, *_ in entries)
        )

    async def _offsets(self, topics: Sequence[str], which: int, isolation: int, survey: Survey) -> Offsets:
        led: dict[Address, dict[str, list[tuple[int, int]]]] = {}
        for topic in topics:
            for number, leader in survey.leaders(topic).items():
                led.setdefault(leader, {}).setdefault(topic, []).append((number, which))
        asking = [
            self._connections.send(leader, OffsetRequest(_AS_A_CONSUMER, isolation, list(partitions.items())))
            for leader, partitions in led.items()
        ]
        offsets = {}
        for response in await asyncio.gather(*asking, return_exceptions=True):
            if isinstance(response, BaseException):
                raise response
            for topic, partitions in response.topics:
                for number, error_code, _, offset in partitions:
                    require_success(error_code, f"{topic}[{number}]")
                    offsets[topic, number] = offset
        return offsets

    def _new_topic(self, name: str) -> NewTopic:
        topics = self._settings.topics
        # The money topics are what a restored database is reconciled with, so they keep everything.
        config = {"retention.ms": "-1"} if name in (topics.payouts, topics.settlements) else {}
        topic = NewTopic(name, self._settings.topic_partitions, 1, topic_configs=config)
        topic.replication_factor = self._settings.topic_replicas or -1  # aiokafka's constructor refuses -1
        return topic


@asynccontextmanager
async def connect(settings: BrokerSettings) -> AsyncIterator[Cluster]:
    options = settings.client_options
    bootstrap = [(host, port) for host, port, _ in collect_hosts(options.pop("bootstrap_servers"))]
    with closing(Connections(bootstrap, **options)) as connections:
        yield Cluster(settings, connections)
