"""How far back readings are kept."""

from sqlalchemy import Connection, func, or_, select, update

from fairshed import limits
from fairshed.store.tables import events, service

_DAY_SECONDS = 86_400
_CLOCK_CHANGE_SECONDS = 3 * 3600
# An event needs readings from the midnight before its look-back, and may start late in its own day.
_REACH_SECONDS = (limits.BASELINE_LOOKBACK_DAYS + 2) * _DAY_SECONDS + _CLOCK_CHANGE_SECONDS
_FRESH_SECONDS = 2 * _DAY_SECONDS


def oldest_wanted(now: float, days: int) -> int:
    """`days` ago, or earlier if an event that started within the last two days could not settle otherwise."""
    return int(now) - max(days * _DAY_SECONDS, _REACH_SECONDS + _FRESH_SECONDS)


def kept_from(connection: Connection) -> int | None:
    """Readings before this time may have been deleted."""
    time: int | None = connection.scalar(select(service.c.readings_kept_from))
    return time


def move_on(connection: Connection, wanted: int) -> int:
    """Gives up readings before `wanted`, but none that an event still needs. Returns the time reached."""
    # An event that looks further back stays ready for a resettle as long as any other of its age.
    recent = ~events.c.cancelled & (events.c.starts_at >= wanted + _REACH_SECONDS)
    unsettled = events.c.state.in_(["open", "closing", "held"]) & ~events.c.is_period
    # One whose readings have expired already can never settle, and would stop all deletion for good.
    can_settle = events.c.reads_from >= (kept_from(connection) or 0)
    needed_from = connection.scalar(
        select(func.min(events.c.reads_from)).where(unsettled | recent, can_settle)
    )
    cutoff: int = wanted if needed_from is None else min(wanted, needed_from)
    column = service.c.readings_kept_from
    connection.execute(update(service).where(or_(column.is_(None), column < cutoff)).values({column: cutoff}))
    return cutoff
