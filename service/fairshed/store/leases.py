"""Which requests are due, and which worker is settling each event."""

from collections.abc import Callable
from dataclasses import dataclass
from uuid import uuid4

from sqlalchemy import ColumnElement, Connection, and_, or_, select, text, update

from fairshed.store import offsets
from fairshed.store.database import Superseded
from fairshed.store.events import lock_event
from fairshed.store.offsets import Positions
from fairshed.store.requests import IN_TURN
from fairshed.store.tables import events, requests, service

_END_STALLED = text("""
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity AS stalled
    WHERE datname = current_database() AND usename = current_user
      AND application_name = current_setting('application_name')
      AND state = 'active' AND wait_event_type = 'Client'
      AND state_change < now() - make_interval(secs => :seconds)
      AND EXISTS (
        SELECT FROM pg_stat_activity AS waiting
        WHERE waiting.wait_event_type = 'Lock' AND stalled.pid = ANY(pg_blocking_pids(waiting.pid))
      )
""")


@dataclass(frozen=True)
class Turn:
    """The request that an event must answer next."""

    event_id: str
    request_key: str
    barrier: Positions | None


@dataclass(frozen=True)
class Lease:
    event_id: str
    request_key: str
    token: str
    failures: int


def turns(connection: Connection, now: float) -> list[Turn]:
    """One per event that nobody is settling, longest waiting first. None while the store is reconciling."""
    if connection.scalar(select(service.c.reconciling)):
        return []
    rows = connection.execute(
        select(requests.c.event_id, requests.c.request_key, requests.c.barrier)
        .add_columns(requests.c.not_before, requests.c.sent_at)
        .join(events, events.c.event_id == requests.c.event_id)
        .where(requests.c.pending, _is_free(now))
        .order_by(*IN_TURN)
    ).all()
    firsts = {row.event_id: row for row in reversed(rows)}  # each event's earliest row is written last
    return [
        Turn(row.event_id, row.request_key, None if row.barrier is None else offsets.from_json(row.barrier))
        for row in sorted(firsts.values(), key=lambda row: max(row.not_before, row.sent_at))
        if row.not_before <= now
    ]


def set_barrier(connection: Connection, turn: Turn, watermarks: Positions, asked_at: float) -> None:
    """`watermarks` must have been asked for after `turn` was read."""
    connection.execute(
        update(requests)
        .where(_is_request(turn), requests.c.barrier.is_(None))
        .values(barrier=offsets.to_json(watermarks), barrier_at=asked_at)
    )


def take(
    connection: Connection,
    turn: Turn,
    now: float,
    seconds: float,
    was_out_since: Callable[[float], bool] = lambda _: False,
) -> Lease | None:
    """`turn` may be stale, so all that made it a turn is checked again.

    A lease that has run out counts as a failed attempt, as its worker may have died of this very event.
    It does not if the database has been out since its last renewal, which explains it as well.
    """
    # The shared lock makes a reconciliation either come first, or see this lease and end it.
    if connection.scalar(select(service.c.reconciling).with_for_update(read=True)):
        return None
    lock_event(connection, turn.event_id)
    is_event = events.c.event_id == turn.event_id
    free = connection.execute(
        select(events.c.lease_token, events.c.lease_until).where(is_event, _is_free(now))
    ).first()
    first = connection.execute(
        select(requests.c.request_key, requests.c.failures)
        .where(requests.c.event_id == turn.event_id, requests.c.pending)
        .order_by(*IN_TURN)
        .limit(1)
    ).first()
    if free is None or first is None or first.request_key != turn.request_key:
        return None
    failures: int = first.failures
    if free.lease_token is not None and not was_out_since(free.lease_until - seconds):
        failures += 1
        connection.execute(update(requests).where(_is_request(turn)).values(failures=failures))
    lease = Lease(turn.event_id, turn.request_key, uuid4().hex, failures)
    connection.execute(
        update(events).where(is_event).values(lease_token=lease.token, lease_until=now + seconds)
    )
    return lease


def renew(connection: Connection, lease: Lease, until: float) -> None:
    _update_lease(connection, lease, lease.token, until)


def release(connection: Connection, lease: Lease) -> None:
    """Raises `Superseded`, and so fails the transaction, if the lease has passed to another worker."""
    lock_event(connection, lease.event_id)
    _update_lease(connection, lease, None, None)


def retry(
    connection: Connection, lease: Lease, not_before: float, failures: int | ColumnElement[int]
) -> None:
    """Gives the event back, to be tried again behind a new barrier."""
    release(connection, lease)
    connection.execute(
        update(requests)
        .where(_is_request(lease))
        .values(barrier=None, barrier_at=None, not_before=not_before, failures=failures)
    )


def give_back(connection: Connection, lease: Lease, not_before: float, *, failed: bool) -> None:
    retry(connection, lease, not_before, requests.c.failures + int(failed))


def excuse(connection: Connection, lease: Lease) -> None:
    """Takes back the failure that was counted when others took this worker for dead."""
    connection.execute(
        update(requests)
        .where(_is_request(lease), requests.c.failures > lease.failures)
        .values(failures=requests.c.failures - 1)
    )


def end_stalled_sessions(connection: Connection, seconds: float) -> int:
    """Frees the locks of a worker that froze in the middle of a statement, such as a COPY.

    PostgreSQL's own timeouts end only a session that stalls between two statements.
    """
    if connection.dialect.name != "postgresql":
        return 0
    return len(connection.execute(_END_STALLED, {"seconds": seconds}).all())


def _update_lease(connection: Connection, lease: Lease, token: str | None, until: float | None) -> None:
    changed = connection.execute(
        update(events)
        .where(events.c.event_id == lease.event_id, events.c.lease_token == lease.token)
        .values(lease_token=token, lease_until=until)
    )
    if not changed.rowcount:
        raise Superseded(f"the lease on the event {lease.event_id!r} has ended")


def _is_free(now: float) -> ColumnElement[bool]:
    return or_(events.c.lease_token.is_(None), events.c.lease_until < now)


def _is_request(which: Turn | Lease) -> ColumnElement[bool]:
    return and_(requests.c.event_id == which.event_id, requests.c.request_key == which.request_key)
