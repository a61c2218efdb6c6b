"""The demo's side of Kafka: it sends what an aggregator would, and reads what a billing system would."""

import asyncio
import json
import time
from collections.abc import Callable, Iterable, Iterator

from fairshed.broker import clients
from fairshed.broker.cluster import connect
from fairshed.broker.sending import Keyed, send_inputs
from fairshed.broker.settings import BrokerSettings
from fairshed.demo.processes import DemoFailed
from fairshed.demo.traffic import Message
from fairshed.messages import Payout, Settlement

TOPICS_SECONDS = 60
SETTLE_SECONDS = 600


async def list_topics(settings: BrokerSettings) -> set[str]:
    async with clients.admin(settings) as admin:
        return set(await admin.list_topics())


async def wait_for_topics(settings: BrokerSettings) -> None:
    """Workers create the topics, so a mistyped prefix shows here instead of being fed for ever."""
    deadline = time.monotonic() + TOPICS_SECONDS
    while missing := {settings.topics.readings, settings.topics.events} - await list_topics(settings):
        if time.monotonic() > deadline:
            raise DemoFailed(f"There is no topic {min(missing)}. Is a worker running with this prefix?")
        await asyncio.sleep(1)


async def send(settings: BrokerSettings, readings: Iterable[Message], events: Iterable[Message] = ()) -> None:
    await send_inputs(settings, _keyed(readings, "meter_id"), _keyed(events, "event_id"), lambda _count: None)


async def read_outcome(
    settings: BrokerSettings, check_worker: Callable[[], None]
) -> tuple[Settlement, list[Payout]]:
    """The first settlement and its payouts, from topics that hold one event only."""
    topics = settings.topics
    settlements: list[Settlement] = []
    payouts: list[Payout] = []
    deadline = time.monotonic() + SETTLE_SECONDS

    def check() -> None:
        check_worker()
        if time.monotonic() > deadline:
            raise DemoFailed(f"Only {len(payouts)} payouts came back within {SETTLE_SECONDS} s.")

    # The embedded broker answers an empty fetch at once, so a waiting consumer would use a whole core.
    async with connect(settings) as cluster:
        while not any((await cluster.high_watermarks([topics.settlements])).values()):
            check()
            await asyncio.sleep(0.2)
    async with clients.consumer(settings, auto_offset_reset="earliest") as consumer:
        consumer.subscribe([topics.settlements, topics.payouts])
        while not (settlements and len(payouts) >= _payouts_due(settlements[0])):
            check()
            for partition, records in (await consumer.getmany(timeout_ms=200)).items():
                if partition.topic == topics.payouts:
                    payouts += [Payout.model_validate_json(record.value) for record in records]
                else:
                    settlements += [Settlement.model_validate_json(record.value) for record in records]
    return settlements[0], payouts


def _payouts_due(settlement: Settlement) -> int:
    return settlement.participant_count if settlement.status == "settled" else 0


def _keyed(messages: Iterable[Message], key: str) -> Iterator[Keyed]:
    for message in messages:
        yield str(message[key]).encode(), json.dumps(message, separators=(",", ":")).encode()
