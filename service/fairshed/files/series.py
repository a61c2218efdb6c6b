"""One meter's intervals, and how they become reading messages."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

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


class Series(NamedTuple):
    spans: list[Span]
    kwh: list[Kwh]

    def only(self, indexes: list[int]) -> "Series":
        return Series([self.spans[index] for index in indexes], [self.kwh[index] for index in indexes])

    def is_in_order(self) -> bool:
        return all(earlier.end <= later.start for earlier, later in pairwise(self.spans))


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
    spans, kwh = series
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


def _overlapping(spans: list[Span], in_time_order: list[int]) -> set[int]:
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
    spans, kwh = series
    first = 0
    while first < len(spans):
        start, end, offset, _, estimated, version = head = spans[first]
        seconds, day = end - start, (start + offset) // DAY_SECONDS
        stop = first + 1
        while stop < len(spans):
            span = spans[stop]
            follows = span.start == end and span.end == end + seconds
            is_alike = span.estimated == estimated and span.version == version
            if not (follows and is_alike and (end + span.offset_seconds) // DAY_SECONDS == day):
                break
            end += seconds
            stop += 1
        yield head.line, _reading(meter_id, head, tuple(kwh[first:stop]))
        first = stop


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
