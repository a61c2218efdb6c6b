"""The statements on `reading_blocks` that intake, merging, lookups and retention share."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, delete, func, insert, select

from fairshed.store.database import chunks
from fairshed.store.readings import blocks, layout
from fairshed.store.tables import reading_blocks

SHARDS_PER_QUERY = 5000
_BLOCKS_PER_STATEMENT = 64
_BLOCKS_PER_DELETION = 1000

column = reading_blocks.c


class Entry(NamedTuple):
    """What is known of a block without reading it."""

    id: int
    shard: int
    starts_at: int
    ends_at: int
    weight: int


def add(connection: Connection, packed: Iterable[blocks.Packed]) -> None:
    for some in chunks(packed, _BLOCKS_PER_STATEMENT):
        connection.execute(insert(reading_blocks), [block._asdict() for block in some])


def entries(connection: Connection, *conditions: ColumnElement[bool]) -> list[Entry]:
    query = select(*(column[name] for name in Entry._fields)).where(*conditions)
    return list(map(Entry._make, connection.execute(query).all()))


def read(connection: Connection, ids: Sequence[int]) -> Iterator[blocks.Block]:
    """These blocks, in this order."""
    driver: Any = connection.connection.driver_connection
    for some in chunks(ids, _BLOCKS_PER_STATEMENT):
        query = f"SELECT id, content FROM {reading_blocks.name} WHERE id IN ({','.join(map(str, some))})"
        # SQLAlchemy would have PostgreSQL send each byte as two hex digits.
        options = {"binary": True} if connection.dialect.name == "postgresql" else {}
        contents = dict(driver.execute(query, **options).fetchall())
        yield from (blocks.decode(contents[block_id]) for block_id in some)


def next_bucket(connection: Connection, least: int = 0) -> int | None:
    bucket: int | None = connection.scalar(select(func.min(column.bucket)).where(column.bucket >= least))
    return bucket


def delete_expired(connection: Connection, before: int) -> int:
    """Deletes some of the blocks whose runs all end by `before`, and says how many readings they had."""
    for first, last in layout.buckets_before(before):
        expired = select(column.id).where(column.bucket.between(first, last), column.ends_at <= before)
        some = column.id.in_(expired.limit(_BLOCKS_PER_DELETION))
        if counts := connection.scalars(
            delete(reading_blocks).where(some).returning(column.reading_count)
        ).all():
            return sum(counts)
    return 0
