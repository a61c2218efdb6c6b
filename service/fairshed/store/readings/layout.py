"""Which block a reading goes into: a bucket of time, and a shard of the meters.

Shards form a binary tree over `meter_order`. Shard 1 has all meters, and the halves of n are 2n and 2n + 1.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fairshed import limits
from fairshed.messages.decimals import Decimals
from fairshed.settlement.metering.runs import meter_order
from fairshed.store.readings.blocks import Block, Packed, encode
from fairshed.store.readings.rows import Heads, Integers, Rows, ranges


class _LengthClass(NamedTuple):
    first_bucket: int
    bucket_seconds: int
    longest_run_seconds: int


_HOUR, _DAY = 3600, 86_400

# These three are part of the stored format.
_LENGTH_CLASSES = (
    _LengthClass(0, 4 * _HOUR, 4 * _HOUR),
    _LengthClass(10**8, _DAY, 26 * _HOUR),
    _LengthClass(2 * 10**8, 32 * _DAY, 32 * _DAY),
    _LengthClass(3 * 10**8, 370 * _DAY, 370 * _DAY),
)
ORDER_BITS = 32
DEEPEST = 16

# A small event reads a whole block for each meter and bucket, and a large one has a fixed cost per block.
BLOCK_WEIGHT = 48 * 1024
_ROW_WEIGHT = 2  # a value weighs 1

if _LENGTH_CLASSES[-1].longest_run_seconds < limits.MAX_RUN_DAYS * _DAY:
    raise RuntimeError("a longer run needs one more length class")


def buckets_reaching(start: int, end: int) -> Iterator[int]:
    """Those that may have a run that overlaps the span."""
    for first, width, longest in _LENGTH_CLASSES:
        yield from range(first + (start - longest + 1) // width, first + (end - 1) // width + 1)


def buckets_before(time: int) -> Iterator[tuple[int, int]]:
    """The first and last of each range of buckets that may have a run that starts before the time."""
    for first, width, _ in _LENGTH_CLASSES:
        yield first, first + time // width


def depth_of(shard: int) -> int:
    return shard.bit_length() - 1


def shard_of(order: Integers, depth: int) -> Integers:
    return (order >> (ORDER_BITS - depth)) + (1 << depth)


def shards_with(orders: Integers, deepest: int = DEEPEST) -> list[int]:
    """Every shard that has one of these meters, in ascending order."""
    shards = [shard_of(orders, depth) for depth in range(deepest + 1)]
    return np.flatnonzero(np.bincount(np.concatenate(shards))).tolist()


def orders_of(meter_ids: Sequence[str]) -> Integers:
    return np.fromiter(map(meter_order, meter_ids), np.int64, len(meter_ids))


def pack(parts: Sequence[Rows], least_depth: int = 0) -> Iterator[Packed]:
    """Cuts readings into blocks, each in the widest shard that keeps it light enough."""
    if not parts:
        return
    rows, orders = _with_meters_in_order(Rows.joined(parts))
    buckets = _buckets_of(rows.heads)
    sequence = _sequence(buckets, rows.heads)
    buckets, orders = buckets[sequence], orders[rows.heads.meter[sequence]]
    first_value = np.cumsum(rows.heads.length) - rows.heads.length
    weight_before = np.concatenate([[0], np.cumsum(rows.heads.length[sequence] + _ROW_WEIGHT)])

    for bucket_rows in pairwise([0, *(np.flatnonzero(np.diff(buckets)) + 1).tolist(), len(buckets)]):
        for shard, low, high in _cut(orders, weight_before, least_depth, 1, *bucket_rows):
            some = _taken(rows, sequence[low:high], first_value)
            extent = int(some.heads.start.min()), int(some.heads.end.max())
            weight = int(weight_before[high] - weight_before[low])
            yield Packed(int(buckets[low]), shard, *extent, high - low, weight, encode(Block.of(some)))


def _cut(
    orders: Integers, weight_before: Integers, least_depth: int, shard: int, low: int, high: int
) -> Iterator[tuple[int, int, int]]:
    """Shards with their rows. As a closure it would refer to itself, and so keep the arrays alive."""
    depth = depth_of(shard)
    if low == high:
        return
    if depth >= least_depth and weight_before[high] - weight_before[low] <= BLOCK_WEIGHT:
        yield shard, low, high
    elif depth < DEEPEST:
        upper_half = (2 * shard + 1 - (2 << depth)) << (ORDER_BITS - depth - 1)
        middle = low + int(orders[low:high].searchsorted(upper_half))
        yield from _cut(orders, weight_before, least_depth, 2 * shard, low, middle)
        yield from _cut(orders, weight_before, least_depth, 2 * shard + 1, middle, high)
    else:  # a few meters with very many readings
        while low < high:
            filled = int(weight_before.searchsorted(weight_before[low] + BLOCK_WEIGHT))
            yield shard, low, (low := min(filled, high))


def _with_meters_in_order(rows: Rows) -> tuple[Rows, Integers]:
    """Names each meter once, by ascending `meter_order`, which is returned too."""
    numbers: dict[str, int] = {}
    number = np.array([numbers.setdefault(meter_id, len(numbers)) for meter_id in rows.meter_ids])
    distinct = list(numbers)
    orders = orders_of(distinct)
    ranked = np.argsort(orders)
    rank = np.empty_like(ranked)
    rank[ranked] = np.arange(len(ranked))
    heads = rows.heads._replace(meter=rank[number][rows.heads.meter])
    return Rows([distinct[place] for place in ranked.tolist()], heads, rows.kwh), orders[ranked]


def _buckets_of(heads: Heads) -> Integers:
    first, width, longest = np.array(_LENGTH_CLASSES).T
    length_class = longest.searchsorted(heads.interval_seconds * heads.length)
    buckets: Integers = first[length_class] + heads.start // width[length_class]
    return buckets


def _sequence(buckets: Integers, heads: Heads) -> Integers:
    """The rows by bucket, meter and record. Most meters' records come in order, which spares a long sort."""
    group = buckets << 32 | heads.meter
    sequence = np.argsort(group, kind="stable")
    group = group[sequence]
    later, partition, offset = (
        np.diff(column[sequence]) for column in (heads.recorded_ms, heads.partition, heads.offset)
    )
    goes_back = np.where(later != 0, later, np.where(partition != 0, partition, offset)) < 0
    if len(mixed := group[1:][goes_back & (np.diff(group) == 0)]):
        where = np.flatnonzero(np.isin(group, mixed))
        rows = sequence[where]
        keys = heads.offset[rows], heads.partition[rows], heads.recorded_ms[rows], group[where]
        sequence[where] = rows[np.lexsort(keys)]
    return sequence


def _taken(rows: Rows, which: Integers, first_value: Integers) -> Rows:
    """These rows, which are by meter, with only their own meters' ids."""
    heads = Heads._make(column.take(which) for column in rows.heads)
    is_first = np.concatenate([[True], heads.meter[1:] != heads.meter[:-1]])
    values = ranges(first_value.take(which), heads.length)
    return Rows(
        [rows.meter_ids[meter] for meter in heads.meter[is_first].tolist()],
        heads._replace(meter=np.cumsum(is_first) - 1),
        Decimals._make(column.take(values) for column in rows.kwh),
    )
