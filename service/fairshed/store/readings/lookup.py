"""Finds the blocks that a settlement needs, and reads them in portions."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence

import numpy as np
from sqlalchemy import Connection, bindparam, func, select

from fairshed.settlement.metering.runs import Runs
from fairshed.store.database import chunks
from fairshed.store.readings import layout, table
from fairshed.store.readings.layout import depth_of
from fairshed.store.readings.portion import Portion
from fairshed.store.readings.rows import Integers
from fairshed.store.readings.table import Entry, column

_PORTION_WEIGHT = 4 * 2**20
_FIRST_BLOCKS = 8
_LAST_SHARD = select(func.max(column.shard)).where(column.bucket == bindparam("bucket"))


class Lookup:
    """The `Fetch` of a settlement, over one snapshot."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._last_shards: dict[int, int | None] = {}

    def __call__(self, meter_ids: Sequence[str], spans: Sequence[tuple[int, int]]) -> Iterator[Runs]:
        starts, ends = [start for start, _ in spans], [end for _, end in spans]

        def spans_of(entry: Entry) -> Sequence[tuple[int, int]]:
            return spans[bisect_right(ends, entry.starts_at) : bisect_left(starts, entry.ends_at)]

        orders = layout.orders_of(meter_ids)
        needed = sorted(
            filter(spans_of, self._entries(orders, spans)), key=lambda one: (one.starts_at, one.id)
        )
        for places, entries in _portions(np.arange(len(orders)), orders, needed, 1):
            portion = Portion(meter_ids, places)
            blocks = table.read(self._connection, [entry.id for entry in entries])
            for entry, block in zip(entries, blocks, strict=True):
                portion.take_from(block, spans_of(entry))
            yield from portion.runs()

    def _entries(self, orders: Integers, spans: Sequence[tuple[int, int]]) -> Iterator[Entry]:
        reaching = {bucket for span in spans for bucket in layout.buckets_reaching(*span)}
        depths = {bucket: depth_of(shard) for bucket in reaching if (shard := self._last_shard(bucket))}
        if not depths:
            return
        for some in chunks(layout.shards_with(orders, max(depths.values())), table.SHARDS_PER_QUERY):
            yield from table.entries(self._connection, column.bucket.in_(depths), column.shard.in_(some))

    def _last_shard(self, bucket: int) -> int | None:
        """It tells whether a bucket is in use, and how deep its shards go."""
        if bucket not in self._last_shards:
            self._last_shards[bucket] = self._connection.scalar(_LAST_SHARD, {"bucket": bucket})
        return self._last_shards[bucket]


def runs_of_meter(connection: Connection, meter_id: str, start: int, end: int) -> Iterator[tuple[Runs, int]]:
    """The meter's runs from `start` on, ever more of them, each time with the time that they are whole up to.

    The caller stops when it has enough, so a long span costs no more than its first part.
    """
    shards = layout.shards_with(layout.orders_of([meter_id]))
    near = column.shard.in_(shards), column.starts_at < end, column.ends_at > start
    entries = [
        entry
        for first, last in layout.buckets_before(end)
        for entry in table.entries(connection, column.bucket.between(first, last), *near)
    ]
    entries.sort(key=lambda one: (one.starts_at, one.id))
    portion, read = Portion([meter_id], np.arange(1)), 0
    while some := entries[read : 2 * read + _FIRST_BLOCKS]:
        for block in table.read(connection, [entry.id for entry in some]):
            portion.take_from(block, [(start, end)])
        read += len(some)
        for runs in portion.runs():
            yield runs, entries[read].starts_at if read < len(entries) else end


def _portions(
    places: Integers, orders: Integers, entries: list[Entry], shard: int
) -> Iterator[tuple[Integers, list[Entry]]]:
    """Halves a shard until its part of the blocks is light enough. Yields meters' places and blocks."""
    if not (len(places) and entries):
        return
    depth = depth_of(shard)
    weight = sum(entry.weight >> max(0, depth - depth_of(entry.shard)) for entry in entries)
    if weight <= _PORTION_WEIGHT or depth == layout.DEEPEST:
        yield places, entries
        return
    halves = layout.shard_of(orders[places], depth + 1)
    for half in (2 * shard, 2 * shard + 1):
        touching = [
            entry
            for entry in entries
            if depth_of(entry.shard) <= depth or entry.shard >> (depth_of(entry.shard) - depth - 1) == half
        ]
        yield from _portions(places[halves == half], orders, touching, half)
