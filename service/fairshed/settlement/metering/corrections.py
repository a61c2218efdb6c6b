"""Which value counts at each instant, where a meter's runs repeat, overlap or have gaps."""

from collections import defaultdict

import numpy as np

from fairshed.settlement.exact import Bools, Ints
from fairshed.settlement.metering.runs import Runs
from fairshed.settlement.metering.stretches import Stretches, overlaps, ranges

_EARLY_MS = 3_600_000
METER_SECONDS = 2**34
"""Longer than all time up to the year 2500. Times are moved by as much for each meter, onto one axis."""


def winners(runs: Runs) -> Stretches:
    """The time that has a value, ascending on the axis of all meters."""
    start = runs.meter * METER_SECONDS + runs.start
    end = start + runs.interval_seconds * runs.length
    day, parts = (np.broadcast_to(number, start.shape) for number in (0, 1))
    whole = Stretches(
        runs.meter, day, start, end, start, runs.interval_seconds, parts, runs.estimated, runs.first
    )

    chains = _in_time(whole.joined())
    contested = chains.meter[1:][chains.start[1:] < chains.end[:-1]]
    pieces, _, known = _split_at_gaps(chains, runs.known)
    calm = pieces.take(known & ~np.isin(pieces.meter, contested))
    if not contested.size:
        return calm
    rivals = _without_repeats(runs, whole, np.flatnonzero(np.isin(runs.meter, contested)))
    pieces, source, known = _split_at_gaps(whole.take(rivals), runs.known)
    # The highest version wins, then a value over a gap, then the later record.
    by_rank = np.lexsort((rivals[source], known, runs.version[rivals[source]]))
    return _in_time(Stretches.of_all([calm, _uppermost(pieces.take(by_rank), known[by_rank])]))


def recorded_early(runs: Runs) -> Ints:
    """1 for each value that Kafka had over an hour before its interval ended, else 0."""
    early, flags = np.flatnonzero(_is_early(runs)), np.zeros(len(runs.digits), np.int8)
    in_time_ms = runs.recorded_ms[early] + _EARLY_MS - runs.start[early] * 1000
    in_time = (in_time_ms // (runs.interval_seconds[early] * 1000)).clip(0)
    flags[ranges(runs.first[early] + in_time, runs.length[early] - in_time)] = 1
    return flags


def _is_early(runs: Runs) -> Bools:
    end_ms = (runs.start + runs.interval_seconds * runs.length) * 1000
    return np.asarray((runs.recorded_ms >= 0) & (runs.recorded_ms < end_ms - _EARLY_MS))


def _in_time(stretches: Stretches) -> Stretches:
    return stretches.take(np.argsort(stretches.start, kind="stable"))


def _split_at_gaps(stretches: Stretches, known: Bools) -> tuple[Stretches, Ints, Bools]:
    """The pieces, the stretch that each is from, and whether it has values."""
    edges = np.concatenate([[0], np.flatnonzero(known[1:] != known[:-1]) + 1, [len(known)]])
    source, block = overlaps(stretches.first, stretches.first + stretches.length, edges[:-1], edges[1:])
    origin, first, interval = stretches.origin[source], stretches.first[source], stretches.interval[source]
    start, end = (origin + (edges[edge] - first) * interval for edge in (block, block + 1))
    return stretches.cut(source, start, end), source, known[edges[block]]


def _without_repeats(runs: Runs, whole: Stretches, rows: Ints) -> Ints:
    """Drops each run that says only what one earlier run said, so a re-sent reading undoes no correction."""
    in_time = rows[np.argsort(whole.start[rows], kind="stable")]
    reached = np.maximum.accumulate(whole.end[in_time])
    tangle = np.cumsum(np.append(True, whole.start[in_time][1:] >= reached[:-1]))
    # To undo something, it takes the original, a correction and the repeat; or a reading that came early.
    can_undo = np.bincount(tangle, 1 + _is_early(runs)[in_time])[tangle] > 2
    by_arrival = np.argsort(in_time[can_undo])
    suspects, tangle = in_time[can_undo][by_arrival], tangle[can_undo][by_arrival]

    columns = whole.start, runs.interval_seconds, runs.first, runs.length, runs.version, runs.estimated
    seen, repeats = set(), []
    longer: dict[tuple[int, ...], list[tuple[int, tuple[int | None, ...]]]] = defaultdict(list)
    for row, its_tangle, start, interval, first, length, version, estimated in zip(
        suspects.tolist(), tangle.tolist(), *(column[suspects].tolist() for column in columns), strict=True
    ):
        digits, known = (column[first : first + length].tolist() for column in (runs.digits, runs.known))
        values = tuple(value if is_known else None for value, is_known in zip(digits, known, strict=True))
        step, phase = divmod(start, interval)
        kind = its_tangle, version, estimated, interval, phase
        if (kind, step, values) in seen or any(
            at <= step and earlier[step - at : step - at + length] == values for at, earlier in longer[kind]
        ):
            repeats.append(row)
            continue
        seen.add((kind, step, values))
        if length > 1:
            longer[kind].append((step, values))
    return np.setdiff1d(rows, repeats)


def _uppermost(pieces: Stretches, known: Bools) -> Stretches:
    """What shows of the pieces that have values, when each is laid over those before it."""
    edges = np.unique(np.concatenate([pieces.start, pieces.end]))
    low, high = np.searchsorted(edges, pieces.start), np.searchsorted(edges, pieces.end)
    # Two blocks of 2**level slots cover a piece. Each block hands its top piece down to its two halves.
    levels = np.log2(high - low).astype(np.int64)
    top = np.full(len(edges), -1)
    for level in range(levels.max(), -1, -1):
        laid, half = np.flatnonzero(levels == level), 2**level // 2
        np.maximum.at(top, np.concatenate([low[laid], high[laid] - 2**level]), np.tile(laid, 2))
        top[half:] = np.maximum(top[half:], top[: len(top) - half])
    changes = np.flatnonzero(np.diff(top, prepend=-1))
    piece = top[changes[:-1]]
    shows = (piece >= 0) & known[piece]
    return pieces.cut(piece[shows], edges[changes[:-1][shows]], edges[changes[1:][shows]])
