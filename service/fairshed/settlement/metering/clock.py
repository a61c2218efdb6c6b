"""The same local clock times on an earlier day, across clock changes."""

from bisect import bisect_left
from collections.abc import Iterable
from datetime import date, datetime, timedelta, tzinfo
from functools import lru_cache

from fairshed.settlement.event import Span

Period = tuple[Span, ...]
"""Spans that are read one after the other, as if they were one. A clock change splits a span."""

_PROBE_SECONDS = 900  # no zone changes its clock and changes it back within this time


@lru_cache(maxsize=1024)  # an event asks for the same ones each time that it is looked at
def period_before(span: Span, days: int, zone: tzinfo) -> Period | None:
    """The time at which the clock showed, `days` earlier, what it shows in `span`.

    It is as long as `span`. A time that the earlier day had twice counts the first time, and if that day
    skipped one, there is no such period.
    """

    def shift(instant: int) -> int | None:
        wall = datetime.fromtimestamp(instant, zone).replace(tzinfo=None, fold=0) - timedelta(days=days)
        earlier = int(wall.replace(tzinfo=zone).timestamp())
        exists = datetime.fromtimestamp(earlier, zone).replace(tzinfo=None) == wall
        return earlier - instant if exists else None

    def next_change(start: int, current: int) -> int:
        for probe in range(start, end, _PROBE_SECONDS):
            seconds = range(probe, min(probe + _PROBE_SECONDS, end))
            if shift(seconds[-1]) != current:
                return probe + bisect_left(seconds, True, key=lambda instant: shift(instant) != current)
        return end

    start, end = span
    spans: list[Span] = []
    while start < end:
        current = shift(start)
        if current is None:
            return None
        stop = next_change(start, current)
        spans.append((start + current, stop + current))
        start = stop
    return tuple(spans)


def seconds_in(period: Period) -> int:
    return sum(end - start for start, end in period)


def local_date(instant: int, zone: tzinfo) -> date:
    return datetime.fromtimestamp(instant, zone).date()


def local_dates(span: Span, zone: tzinfo) -> frozenset[date]:
    """Every date that the span touches."""
    first, last = local_date(span[0], zone), local_date(span[1] - 1, zone)
    return frozenset(first + timedelta(days=day) for day in range(max(0, (last - first).days) + 1))


def union(spans: Iterable[Span]) -> list[Span]:
    """The same time in ascending spans that do not touch."""
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], end))
        else:
            merged.append((start, end))
    return merged
