"""How far each input partition has been stored. The store owns these, not Kafka."""

import json
from collections.abc import Mapping
from typing import NamedTuple

from sqlalchemy import Connection, insert, select, update

from fairshed.messages.headers import Headers
from fairshed.store.database import Superseded, lock
from fairshed.store.tables import offsets

Partition = tuple[str, int]
Positions = Mapping[Partition, int]


class Record(NamedTuple):
    """What the store needs of a Kafka record."""

    topic: str
    partition: int
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: Headers = ()


def stored(connection: Connection) -> dict[Partition, int]:
    return {(topic, partition): offset for topic, partition, offset in connection.execute(select(offsets))}


def register(connection: Connection, beginnings: Positions) -> None:
    """A new store starts where its topics begin. A partition added later must be read from 0."""
    lock(connection, "offsets")
    known_topics = {topic for topic, _ in stored(connection)}
    for (topic, partition), offset in beginnings.items():
        if topic not in known_topics:
            connection.execute(insert(offsets).values(topic=topic, partition=partition, next_offset=offset))


def advance(connection: Connection, before: Positions, after: Positions) -> None:
    """Moves offsets on, and fails the transaction unless they stand where the caller started."""
    for (topic, partition), offset in sorted(after.items()):
        expected = before[topic, partition]
        moved = connection.execute(
            update(offsets)
            .where(offsets.c.topic == topic, offsets.c.partition == partition)
            .where(offsets.c.next_offset == expected)
            .values(next_offset=offset)
        )
        if moved.rowcount:
            continue
        lock(connection, "offsets")
        if expected != 0 or (topic, partition) in stored(connection):
            raise Superseded(f"{topic}[{partition}] no longer stands at offset {expected}")
        connection.execute(insert(offsets).values(topic=topic, partition=partition, next_offset=offset))


def rewind(connection: Connection, topic: str) -> dict[Partition, int]:
    """Has a topic read from its start. Returns where its partitions stood."""
    before = {partition: offset for partition, offset in stored(connection).items() if partition[0] == topic}
    connection.execute(update(offsets).where(offsets.c.topic == topic).values(next_offset=0))
    return before


def have_reached(positions: Positions, barrier: Positions) -> bool:
    return all(positions.get(partition, 0) >= offset for partition, offset in barrier.items())


def to_json(positions: Positions) -> str:
    return json.dumps([[*partition, offset] for partition, offset in sorted(positions.items())])


def from_json(text: str) -> dict[Partition, int]:
    return {(topic, partition): offset for topic, partition, offset in json.loads(text)}
