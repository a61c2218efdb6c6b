"""One meter's readings, resolved by the code that a settlement resolves them with."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import islice

import numpy as np
from sqlalchemy import Connection

from fairshed.api.errors import Code, RequestError
from fairshed.api.parameters import READINGS_CURSOR, PageQuery
from fairshed.api.responses import ReadingPage, WinningReading
from fairshed.settlement import Runs, Span
from fairshed.settlement.metering.corrections import winners
from fairshed.store.readings.lookup import runs_of_meter

_EPOCH = datetime.fromtimestamp(0, UTC)
_LAST_MS = 1000 * datetime(9999, 1, 1, tzinfo=UTC).timestamp()


def reading_page(connection: Connection, meter_id: str, span: Span, query: PageQuery) -> ReadingPage:
    cursors_meter_id, start = READINGS_CURSOR.read(query.cursor) or (meter_id, span[0])
    if cursors_meter_id != meter_id or not span[0] <= start <= span[1]:
        raise RequestError(Code.BAD_CURSOR, "cursor: belongs to another meter or range")
    found: list[WinningReading] = []
    for runs, whole_until in runs_of_meter(connection, meter_id, start, span[1]):
        found = list(islice(_winning(meter_id, runs, start, whole_until), query.limit + 1))
        if len(found) > query.limit:  # the last may be cut short, but only its start is used
            cursor = READINGS_CURSOR.write((meter_id, int(found.pop().counts_from.timestamp())))
            return ReadingPage(items=found, next_cursor=cursor)
    return ReadingPage(items=found, next_cursor=None)


def _winning(meter_id: str, runs: Runs, start: int, end: int) -> Iterator[WinningReading]:
    stretches = winners(runs)
    some = stretches.cut(np.arange(len(stretches.start)), np.array(start), np.array(end))
    some = some.take(some.start < some.end)
    by_first = np.argsort(runs.first)
    firsts = runs.first[by_first]
    columns = some.start, some.end, some.origin, some.interval, some.first
    for since, until, origin, seconds, first in zip(*(column.tolist() for column in columns), strict=True):
        for its_start in range(since - (since - origin) % seconds, until, seconds):
            place = first + (its_start - origin) // seconds
            run = by_first[firsts.searchsorted(place, "right") - 1]  # a stretch may join several
            yield WinningReading(
                meter_id=meter_id,
                start=datetime.fromtimestamp(its_start, UTC),
                interval_minutes=seconds // 60,
                kwh=_kwh(int(runs.digits[place]), runs.places),
                version=int(runs.version[run]),
                quality="estimated" if runs.estimated[run] else "actual",
                counts_from=datetime.fromtimestamp(max(since, its_start), UTC),
                counts_to=datetime.fromtimestamp(min(until, its_start + seconds), UTC),
                recorded_at=record_time(int(runs.recorded_ms[run])),
            )


def record_time(epoch_ms: int) -> datetime | None:
    """A producer may set no timestamp, or one in nanoseconds."""
    return _EPOCH + timedelta(milliseconds=epoch_ms) if 0 <= epoch_ms <= _LAST_MS else None


def _kwh(digits: int, places: int) -> Decimal:
    while places and digits % 10 == 0:
        digits, places = digits // 10, places - 1
    return Decimal(f"{digits}e-{places}")
