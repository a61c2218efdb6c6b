"""One meter's resolved readings over one period, and the exact energy in any part of them.

Times are seconds from the period's start, so the event's window and a past day's line up.
"""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

from fairshed.settlement.clock import union
from fairshed.settlement.inputs import Span
from fairshed.settlement.units import Rational, divide, ticks


class Stretch(NamedTuple):
    """Consecutive intervals without a gap, of which only the time from `start` to `end` counts."""

    start: int
    end: int
    first_start: int  # that of the first interval, at or before `start`
    interval_seconds: Rational  # a fraction only for the steps of a provided baseline
    kwh: str  # plain decimals, joined by commas
    estimated: bool


Series = str | list[Stretch]
"""Ascending stretches; or, as nearly always, just the `kwh` of actual readings that fill the period exactly."""

Load = list[Series]
"""Series that add up, such as those of a participant's meters."""


def stretches(series: Series, seconds: int) -> Iterable[Stretch]:
    if isinstance(series, str):
        return [Stretch(0, seconds, 0, divide(seconds, series.count(",") + 1), series, False)]
    return map(Stretch._make, series)  # a page holds them as plain lists


def total(load: Load) -> Rational:
    energy: Rational = 0
    for series in load:
        if isinstance(series, str):
            energy += sum(map(ticks, series.split(",")))
            continue
        for start, end, first_start, interval, kwh, _ in series:
            values = list(map(ticks, kwh.split(",")))
            before, after = start - first_start, first_start + interval * len(values) - end
            energy += sum(values) - divide(values[0] * before + values[-1] * after, interval)
    return energy


def by_step(load: Load, seconds: int, edges: Sequence[Rational]) -> list[Rational]:
    """The energy between each two neighbours of `edges`, which ascend from 0 to `seconds`."""
    energies: list[Rational] = [0] * (len(edges) - 1)
    for series in load:
        for start, end, first_start, interval, kwh, _ in stretches(series, seconds):
            values = [*map(ticks, kwh.split(",")), 0]
            sums = [0, *accumulate(values)]
            first_step = bisect_right(edges, start) - 1
            reached: Rational = divide(values[0] * (start - first_start), interval)
            for step in range(first_step, len(energies)):
                edge = min(edges[step + 1], end)
                whole, part = divmod(edge - first_start, interval)
                so_far = sums[whole] + divide(values[whole] * part, interval) if part else sums[whole]
                energies[step] += so_far - reached
                reached = so_far
                if edge == end:
                    break
    return energies


def within(load: Load, seconds: int, spans: Sequence[Span]) -> Rational:
    """The energy in ascending spans."""
    edges = [0, *(edge for span in spans for edge in span), seconds]
    return sum(by_step(load, seconds, edges)[1::2])


def gaps(load: Load, seconds: int) -> list[Span]:
    """The time for which any of the series lacks data."""
    missing: list[Span] = []
    for series in load:
        if not isinstance(series, str):
            missing += complement([(stretch[0], stretch[1]) for stretch in series], seconds)
    return union(missing) if missing else missing


def complement(spans: Sequence[Span], seconds: int) -> list[Span]:
    """The rest of the period, beside ascending spans."""
    edges = [0, *(edge for span in spans for edge in span), seconds]
    return [(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True) if start < end]


def has_estimates(load: Load) -> bool:
    return any(stretch[-1] for series in load if not isinstance(series, str) for stretch in series)
