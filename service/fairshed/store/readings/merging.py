"""Rewrites a bucket's blocks, which came in order of arrival, so that a meter is in as few as possible."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, delete, select

from fairshed.store.readings import layout, table
from fairshed.store.readings.layout import BLOCK_WEIGHT, DEEPEST, depth_of
from fairshed.store.readings.table import Entry, column
from fairshed.store.tables import reading_blocks

# These two bound the memory and the length of one transaction.
_MERGE_WEIGHT = 32 * BLOCK_WEIGHT
_MERGE_BLOCKS = 512

_CROWD = 16  # blocks in one shard that are merged even while more are coming
_LOOSE_SHARE = 1 / 32  # of a bucket's weight. A few late readings are not worth rewriting it for.


class Merge(NamedTuple):
    bucket: int
    ids: list[int]
    least_depth: int


def plan(connection: Connection, bucket: int, quiet: bool) -> list[Merge]:
    """The next round of merges. A bucket is `quiet` once readings have stopped coming for it."""
    entries = [
        entry
        for entry in sorted(table.entries(connection, column.bucket == bucket))
        if depth_of(entry.shard) < DEEPEST or entry.weight < BLOCK_WEIGHT / 2  # else nothing is to be gained
    ]
    if quiet and _weight(_loose(entries)) >= _LOOSE_SHARE * _weight(entries):
        groups = list(_untangling(entries, 0))
    else:
        by_shard = _by_ancestor(entries, DEEPEST).items()
        groups = [
            (some, depth_of(shard)) for shard, some in by_shard if len(some) >= (2 if quiet else _CROWD)
        ]
    return [
        Merge(bucket, [entry.id for entry in some], depth)
        for group, depth in groups
        for some in _bounded(group)
        if len(some) > 1 or depth_of(some[0].shard) < depth
    ]


def carry_out(connection: Connection, merge: Merge) -> bool:
    """Replaces whichever of the blocks no other worker has taken. Says whether it had them all.

    It writes back just what it deletes, so a plan that has gone stale can do no harm.
    """
    planned = select(column.id).where(column.bucket == merge.bucket, column.id.in_(merge.ids))
    ids = connection.scalars(planned.order_by(column.id).with_for_update(skip_locked=True)).all()
    parts = [block.rows() for block in table.read(connection, ids)]
    connection.execute(delete(reading_blocks).where(column.id.in_(ids)))
    table.add(connection, layout.pack(parts, merge.least_depth))
    return len(ids) == len(merge.ids)


def _untangling(entries: list[Entry], depth: int) -> Iterator[tuple[list[Entry], int]]:
    """Merges the blocks under one shard at once, or else first moves them into shards that allow that."""
    if not _loose(entries):
        return
    if _weight(entries) <= _MERGE_WEIGHT or depth == DEEPEST:
        yield entries, depth
        return
    deeper = min(DEEPEST, depth + (_weight(entries) * 5 // 4 // _MERGE_WEIGHT).bit_length())
    if wide := [entry for entry in entries if depth_of(entry.shard) < deeper]:
        yield sorted(wide, key=lambda entry: f"{entry.shard:b}"), deeper
        return
    for some in _by_ancestor(entries, deeper).values():
        yield from _untangling(some, deeper)


def _loose(entries: Sequence[Entry]) -> list[Entry]:
    """The blocks that have another in their shard, or in a part of it."""
    within = Counter(entry.shard >> up for entry in entries for up in range(entry.shard.bit_length()))
    return [entry for entry in entries if within[entry.shard] > 1]


def _by_ancestor(entries: Sequence[Entry], depth: int) -> dict[int, list[Entry]]:
    groups = defaultdict(list)
    for entry in entries:
        groups[entry.shard >> max(0, depth_of(entry.shard) - depth)].append(entry)
    return groups


def _bounded(entries: Sequence[Entry]) -> Iterator[list[Entry]]:
    some: list[Entry] = []
    weight = 0
    for entry in entries:
        if weight + entry.weight > _MERGE_WEIGHT or len(some) == _MERGE_BLOCKS:
            yield some
            some, weight = [], 0
        some.append(entry)
        weight += entry.weight
    yield some


def _weight(entries: Sequence[Entry]) -> int:
    return sum(entry.weight for entry in entries)
