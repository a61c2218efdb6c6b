"""Questions to the cluster: which topics and partitions there are, and where they begin and end."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import IncompatibleBrokerVersion, KafkaError, TopicAlreadyExistsError, for_code

from fairshed.broker import clients
from fairshed.broker.settings import BrokerSettings, SettingsError

Offsets = dict[tuple[str, int], int]

_NEW_TOPIC_SECONDS = 20


class Cluster:
    def __init__(self, settings: BrokerSettings, admin: AIOKafkaAdminClient, probe: AIOKafkaConsumer) -> None:
        self._settings = settings
        self._admin = admin
        self._probe = probe

    async def ensure_topics(self, names: Sequence[str]) -> None:
        missing = sorted(set(names) - set(await self._admin.list_topics()))
        if missing and not self._settings.create_topics:
            raise SettingsError(
                f"FAIRSHED_CREATE_TOPICS is off, and these topics are missing: {', '.join(missing)}"
            )
        if missing:
            response = await self._admin.create_topics([self._new_topic(name) for name in missing])
            for name, code, *text in response.topic_errors:
                if code not in (0, TopicAlreadyExistsError.errno):
                    raise for_code(code)(f"cannot create the topic {name}: {' '.join(filter(None, text))}")
        async with asyncio.timeout(_NEW_TOPIC_SECONDS):
            while True:  # a new topic takes a moment to get its leaders
                try:
                    await self.high_watermarks(names)
                    return
                except KafkaError as error:
                    if not error.retriable:
                        raise
                    await asyncio.sleep(0.1)

    async def high_watermarks(self, topics: Sequence[str]) -> Offsets:
        """Past every acknowledged record, also those of transactions that are still open."""
        return dict(await self._probe.end_offsets(await self._partitions(topics)))

    async def beginnings(self, topics: Sequence[str]) -> Offsets:
        return dict(await self._probe.beginning_offsets(await self._partitions(topics)))

    async def committed_note(self, group: str, partition: TopicPartition) -> str | None:
        """The metadata of a group's committed offset."""
        committed = await self._admin.list_consumer_group_offsets(group, partitions=[partition])
        if partition not in committed:  # aiokafka drops the error of a coordinator that is still loading
            raise KafkaError(f"the coordinator of {group} gave no answer")
        return committed[partition].metadata or None

    async def has_committed(self, group: str) -> bool:
        """Whether Kafka remembers any offset of a group."""
        return bool(await self._admin.list_consumer_group_offsets(group))

    async def compacted(self, topics: Sequence[str]) -> list[str]:
        """Those that keep only each key's last record, as far as the broker will tell this client."""
        wanted = [ConfigResource(ConfigResourceType.TOPIC, name, {"cleanup.policy": None}) for name in topics]
        try:
            responses = await self._admin.describe_configs(wanted)
        except IncompatibleBrokerVersion:
            return []
        return sorted(
            name
            for response in responses
            for _, _, _, name, entries in response.resources
            if any(key == "cleanup.policy" and "compact" in (value or "") for key, value, *_ in entries)
        )

    async def _partitions(self, topics: Sequence[str]) -> list[TopicPartition]:
        """Asked anew each time: a cached list would miss a partition that was just added."""
        partitions = []
        for topic in await self._admin.describe_topics(list(topics)):
            if topic["error_code"]:
                raise for_code(topic["error_code"])(topic["topic"])
            partitions += [TopicPartition(topic["topic"], one["partition"]) for one in topic["partitions"]]
        return partitions

    def _new_topic(self, name: str) -> NewTopic:
        topics = self._settings.topics
        # The money topics are what a restored database is reconciled with, so they keep everything.
        config = {"retention.ms": "-1"} if name in (topics.payouts, topics.settlements) else {}
        topic = NewTopic(name, self._settings.topic_partitions, 1, topic_configs=config)
        topic.replication_factor = self._settings.topic_replicas or -1  # aiokafka's constructor refuses -1
        return topic


@asynccontextmanager
async def connect(settings: BrokerSettings) -> AsyncIterator[Cluster]:
    async with (
        clients.admin(settings) as admin,
        clients.consumer(settings, isolation_level="read_uncommitted") as probe,
    ):
        yield Cluster(settings, admin, probe)
