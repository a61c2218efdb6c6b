"""Sends input messages, in the order that lets a close count all that came with it."""

import asyncio
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from aiokafka import AIOKafkaProducer
from aiokafka.producer.message_accumulator import BatchBuilder
from aiokafka.structs import RecordMetadata

from fairshed import limits
from fairshed.broker import clients
from fairshed.broker.cluster import connect
from fairshed.broker.partitioner import partitions_of
from fairshed.broker.settings import BrokerSettings
from fairshed.messages import Enroll, EventMessage, Open, Participant, Reason, Refusal
from fairshed.messages.headers import Headers
from fairshed.messages.terms import Terms

Keyed = tuple[bytes | None, bytes]
Headed = tuple[bytes | None, bytes, Headers]

_ACKNOWLEDGE_SECONDS = 60  # aiokafka would retry for ever
_READINGS_IN_FLIGHT = 5000
_ROOM_FOR_ENVELOPE_BYTES = 2000


async def send(
    producer: AIOKafkaProducer, topic: str, messages: Iterable[Headed]
) -> dict[tuple[str, int], int]:
    """Waits for every acknowledgement, and returns the offset that each partition has reached.

    It fills the batches itself, since the producer's own `send` costs a future and a look-up per message.
    """
    if not (messages := list(messages)):
        return {}
    filling: dict[int, BatchBuilder] = {}
    sent: list[tuple[int, int, asyncio.Future[RecordMetadata]]] = []

    async def dispatch(partition: int) -> None:
        batch = filling.pop(partition)
        batch.close()
        count = batch.record_count()
        sent.append((partition, count, await producer.send_batch(batch, topic, partition=partition)))

    async with asyncio.timeout(_ACKNOWLEDGE_SECONDS):
        partitions = partitions_of([key for key, _, _ in messages], len(await producer.partitions_for(topic)))
        for (key, value, headers), partition in zip(messages, partitions, strict=True):
            while True:  # an empty batch takes a message of any size
                if partition not in filling:
                    filling[partition] = producer.create_batch()
                if filling[partition].append(timestamp=None, key=key, value=value, headers=list(headers)):
                    break
                await dispatch(partition)
        for partition in list(filling):
            await dispatch(partition)
        firsts = await asyncio.gather(*(acknowledged for _, _, acknowledged in sent))
    return {(topic, at): first.offset + count for (at, count, _), first in zip(sent, firsts, strict=True)}


def with_headers(messages: Iterable[Keyed], headers: Headers) -> list[Headed]:
    return [(key, value, headers) for key, value in messages]


async def send_inputs(
    settings: BrokerSettings,
    readings: Iterable[Keyed],
    events: Iterable[Keyed],
    on_sent: Callable[[int], None],
) -> None:
    """Readings go first, and each event message only once all before it is acknowledged."""
    topics = settings.topics
    async with connect(settings) as cluster:
        await cluster.ensure_topics([topics.readings, topics.events])
    async with clients.producer(settings) as producer:
        for topic, messages, at_once in (
            (topics.readings, iter(readings), _READINGS_IN_FLIGHT),
            (topics.events, iter(events), 1),
        ):
            while some := list(islice(messages, at_once)):
                await send(producer, topic, with_headers(some, ()))
                on_sent(len(some))


def event_values(message: EventMessage) -> list[bytes]:
    """The message as JSON. A roster that is too large for one Kafka message follows in enrolls."""
    values = [_encode(message)]
    if len(values[0]) > limits.MAX_MESSAGE_BYTES and isinstance(message, Open | Enroll):
        opening = [message.model_copy(update={"participants": ()})] if isinstance(message, Open) else []
        enrolls = [
            Enroll(type="enroll", event_id=message.event_id, participants=some)
            for some in _fitting_groups(message.participants)
        ]
        values = [_encode(part) for part in (*opening, *enrolls)]
    for value in values:
        require_fit(value)
    return values


def require_fit(value: bytes) -> None:
    if len(value) > limits.MAX_MESSAGE_BYTES:
        detail = f"the message would have {len(value)} bytes, and the limit is {limits.MAX_MESSAGE_BYTES}"
        raise Refusal(Reason.TOO_LARGE, detail)


def _encode(message: Terms) -> bytes:
    return message.model_dump_json(exclude_unset=True).encode()


def _fitting_groups(participants: Iterable[Participant]) -> Iterator[tuple[Participant, ...]]:
    group: list[Participant] = []
    size = _ROOM_FOR_ENVELOPE_BYTES
    for participant in participants:
        added = len(_encode(participant)) + 1
        if group and size + added > limits.MAX_MESSAGE_BYTES:
            yield tuple(group)
            group, size = [], _ROOM_FOR_ENVELOPE_BYTES
        group.append(participant)
        size += added
    yield tuple(group)
