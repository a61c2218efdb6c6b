"""One meter's intervals, and how they become reading messages."""

import copy
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal
from functools import cached_property
from itertools import compress, count, pairwise, repeat
from operator import is_, le, ne, sub
from typing import Any, NamedTuple

from fairshed import limits
from fairshed.files.errors import Fault, quoted
from fairshed.files.report import Report
from fairshed.messages import Reading, Refusal, reading_from
from fairshed.messages.fields import read_decimal

DAY_SECONDS = 86_400
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

Kwh = Decimal | None


class Span(NamedTuple):
    """An interval, in seconds since the epoch, and what its row says of it."""

    start: int
    end: int
    offset_seconds: int
    line: int
    estimated: bool = False
    version: int = 0


class Spans(Sequence[Span]):
    """Spans column by column, which is several times as quick for the millions of a long file."""

    def __init__(self, *columns: Sequence[Any]) -> None:
        self._columns = columns or ((),) * len(Span._fields)

    @classmethod
    def of(cls, spans: Sequence[Span]) -> "Spans":
        return spans if isinstance(spans, Spans) else cls(*zip(*spans, strict=True))

    def on_lines(self, lines: Sequence[int]) -> "Spans":
        """The same intervals of another meter, with all that is worked out of them."""
        twin = copy.copy(self)
        twin._columns = (*self._columns[:3], lines, *self._columns[4:])
        twin.run_starts, twin.is_in_order = self.run_starts, self.is_in_order
        return twin

    def __len__(self) -> int:
        return len(self._columns[0])

    def __getitem__(self, at: Any) -> Any:
        cells = [column[at] for column in self._columns]
        return Spans(*cells) if isinstance(at, slice) else Span._make(cells)

    def __iter__(self) -> Iterator[Span]:
        return map(Span._make, zip(*self._columns, strict=True))

    @cached_property
    def is_in_order(self) -> bool:
        starts, ends, *_ = self._columns
        return all(map(le, ends, starts[1:]))

    @cached_property
    def run_starts(self) -> list[int]:
        """Where a span does not follow the one before, is unlike it, or lies in another local day."""
        starts, ends, offsets, _, estimated, versions = self._columns
        days = [(start + offset) // DAY_SECONDS for start, offset in zip(starts, offsets, strict=True)]
        cuts = set(compress(count(1), map(ne, ends, starts[1:])))
        for column in (days, list(map(sub, ends, starts)), estimated, versions):
            if column and column.count(column[0]) < len(column):
                cuts.update(compress(count(1), map(ne, column, column[1:])))
        return [0, *sorted(cuts)] if starts else []


class Series(NamedTuple):
    spans: Sequence[Span]
    kwh: list[Kwh]

    @classmethod
    def of(cls, rows: list[tuple[Span, Kwh]]) -> "Series":
        return cls([span for span, _ in rows], [kwh for _, kwh in rows])

    def only(self, indexes: list[int]) -> "Series":
        spans = list(self.spans)
        return Series([spans[index] for index in indexes], [self.kwh[index] for index in indexes])

    def is_in_order(self) -> bool:
        return Spans.of(self.spans).is_in_order


def count_blanks(kwh: Iterable[Kwh]) -> int:
    """`kwh.count(None)` would ask each decimal whether it equals None, which is slow."""
    return sum(map(is_, kwh, repeat(None)))


def checked_kwh(kwh: Decimal, line: int | None) -> Decimal:
    """Readers pass each value through here once, which spares every message a second validation."""
    try:
        return read_decimal(kwh)
    except ValueError as error:
        raise Fault(line, f"the value {quoted(str(kwh))} kWh {error}") from None


def without_repeats(series: Series, meter_id: str, report: Report) -> Series:
    """Applies the messages' rules to rows: the later wins, but neither a repeat nor a blank undoes one.

    The result is in time order, except that rows which overlap in part come last, in file order. Those are
    left to the settlement's own rules, which need that order.
    """
    if series.is_in_order():
        return series
    spans, kwh = series = Series(list(series.spans), series.kwh)
    winners: dict[tuple[int, int, int], int] = {}
    replaced: set[tuple[int, int, int, Kwh, bool]] = set()
    for index, span in enumerate(spans):
        key = (span.start, span.end, span.version)
        earlier = winners.setdefault(key, index)
        if earlier == index or kwh[index] is None:
            continue
        old, new = (*key, kwh[earlier], spans[earlier].estimated), (*key, kwh[index], span.estimated)
        if new == old or new in replaced:
            report.notice("repeat", span.line, "the row repeats an earlier one, and counts once")
            continue
        if kwh[earlier] not in (None, kwh[index]):
            words = f"meter {quoted(meter_id)} has another value for this time on line {spans[earlier].line}"
            report.notice("conflict", span.line, f"{words}; the later row wins")
        replaced.add(old)
        winners[key] = index
    in_time_order = sorted(winners.values(), key=lambda index: spans[index].start)
    crossing = _overlapping(spans, in_time_order)
    idle = {index for index in crossing if kwh[index] is None and not spans[index].version}
    in_time_order = [index for index in in_time_order if index not in idle]
    crossing = _overlapping(spans, in_time_order)
    if crossing:
        words = f"rows of meter {quoted(meter_id)} overlap; the higher version wins, then the later row"
        report.notice("overlap", spans[min(crossing)].line, words)
    return series.only([index for index in in_time_order if index not in crossing] + sorted(crossing))


def _overlapping(spans: Sequence[Span], in_time_order: list[int]) -> set[int]:
    found: set[int] = set()
    furthest = None
    for index in in_time_order:
        if furthest is not None and spans[index].start < spans[furthest].end:
            found |= {furthest, index}
        if furthest is None or spans[index].end > spans[furthest].end:
            furthest = index
    return found


def daily_runs(meter_id: str, series: Series) -> Iterator[tuple[int, Reading]]:
    """Joins like neighbours up to local midnight, so two exports give equal messages for a day they share."""
    for first, stop in pairwise([*Spans.of(series.spans).run_starts, len(series.kwh)]):
        head = series.spans[first]
        yield head.line, _reading(meter_id, head, tuple(series.kwh[first:stop]))


def _reading(meter_id: str, head: Span, kwh: tuple[Kwh, ...]) -> Reading:
    minutes, odd_seconds = divmod(head.end - head.start, 60)
    if odd_seconds or not 1 <= minutes <= limits.MAX_INTERVAL_MINUTES:
        cause = f"an interval must be 1 to {limits.MAX_INTERVAL_MINUTES:,} whole minutes"
        raise Fault(head.line, f"{cause}, and this one is {head.end - head.start:,} seconds")
    try:
        start = EPOCH + timedelta(seconds=head.start)
        fields = {
            "meter_id": meter_id,
            "start": start.astimezone(timezone(timedelta(seconds=head.offset_seconds))),
            "interval_minutes": minutes,
            "kwh": None,
            "version": head.version,
            "quality": "estimated" if head.estimated else "actual",
        }
        reading = reading_from(fields)
    except OverflowError:
        raise Fault(
            head.line, f"start: must lie in the years {limits.MIN_YEAR} to {limits.MAX_YEAR}"
        ) from None
    except Refusal as refusal:
        raise Fault(head.line, refusal.detail) from None
    reading.kwh = kwh
    return reading
