"""One meter's resolved readings over one period, and the exact energy in any part of them.

Times are seconds from the period's start, so the event's window and a past day's line up.
"""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate

from fairshed.settlement.clock import union
from fairshed.settlement.inputs import Span
from fairshed.settlement.sums import exact_sums
from fairshed.settlement.units import Rational, divide, ticks

Stretch = tuple[int, int, int, Rational, str, bool]
"""Consecutive intervals without a gap, as a page stores them:

start, end     the time that counts
first_start    when the first interval starts, which is at or before `start`
interval       in seconds; a fraction only for the steps of a provided baseline or profile
kwh            plain decimals, joined by commas
estimated      whether the readings are
"""

Series = str | list[Stretch]
"""Ascending stretches; or, as is usual, just the `kwh` of actual readings that fill the period exactly."""

Load = Sequence[Series]
"""Series that add up, such as those of a participant's meters."""


def stretches(series: Series, seconds: int) -> Iterable[Stretch]:
    if isinstance(series, str):
        return [(0, seconds, 0, divide(seconds, series.count(",") + 1), series, False)]
    return series


def totals(load: Load) -> list[Rational]:
    """The energy of each series."""
    texts = [series if isinstance(series, str) else _all_kwh(series) for series in load]
    energies: list[Rational] = list(exact_sums(texts))
    for index, series in enumerate(load):
        if not isinstance(series, str):
            energies[index] -= sum(map(_overhang, series))
    return energies


def _all_kwh(series: list[Stretch]) -> str:
    return ",".join([kwh for _, _, _, _, kwh, _ in series]) or "0"


def _overhang(stretch: Stretch) -> Rational:
    """The energy of the first and last intervals that lies outside the time that counts."""
    start, end, first_start, interval, kwh, _ = stretch
    first, last = ticks(kwh.partition(",")[0]), ticks(kwh.rpartition(",")[2])
    return divide(first * (start - first_start) + last * ((first_start - end) % interval), interval)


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
            reached = 0
            for start, end, _, _, _, _ in series:
                if reached < start:
                    missing.append((reached, start))
                reached = end
            if reached < seconds:
                missing.append((reached, seconds))
    return union(missing) if missing else missing


def complement(spans: Sequence[Span], seconds: int) -> list[Span]:
    """The rest of the period, beside ascending spans."""
    edges = [0, *(edge for span in spans for edge in span), seconds]
    return [(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True) if start < end]


def has_estimates(load: Load) -> bool:
    return any(stretch[-1] for series in load if not isinstance(series, str) for stretch in series)
