"""What the page shows beside events. Each view is its route's answer, over a range that has a default."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from sqlalchemy import Connection

from fairshed.api import meters, totals, views
from fairshed.api.parameters import OperatorsQuery, span_of
from fairshed.messages import Open
from fairshed.store import browsing

Values = dict[str, object]


def _totals(connection: Connection, query: OperatorsQuery) -> Values:
    start = query.start or _day_to_show(connection, query).replace(day=1)
    end = query.end or (start.replace(day=1, hour=0, minute=0, second=0) + timedelta(days=31)).replace(day=1)
    return {"start": start, "end": end, "shown": totals.totals_page(connection, span_of(start, end), query)}


def _readings(connection: Connection, query: OperatorsQuery) -> Values:
    start = query.start or _day_to_show(connection, query)
    end = query.end or start + timedelta(days=1)
    shown = query.meter and meters.reading_page(connection, query.meter, span_of(start, end), query)
    return {"start": start, "end": end, "shown": shown}


def _dead_letters(connection: Connection, query: OperatorsQuery) -> Values:
    return {"shown": views.dead_letter_page(connection, query)}


def _day_to_show(connection: Connection, query: OperatorsQuery) -> datetime:
    """The start of the day that `to` ends, or else of the latest event's, in that event's zone."""
    time = datetime.now(UTC)
    if query.end:
        time = query.end - timedelta(seconds=1)
    elif latest := browsing.event_page(connection, None, None, 1):
        terms = Open.model_validate_json(latest[0].terms)
        time = terms.start.astimezone(terms.zone)
    return time.replace(hour=0, minute=0, second=0, microsecond=0)


BY_VIEW: dict[str, Callable[[Connection, OperatorsQuery], Values]] = {
    "totals": _totals,
    "readings": _readings,
    "dead-letters": _dead_letters,
}
