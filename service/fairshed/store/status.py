"""The store's state in a few numbers, for the metrics."""

from dataclasses import dataclass

from sqlalchemy import Connection, func, select

from fairshed.messages import Settlement
from fairshed.store import losses, offsets
from fairshed.store.events import STATES
from fairshed.store.offsets import Positions
from fairshed.store.tables import events, outbox, outcomes, requests, service


@dataclass(frozen=True)
class Status:
    events_by_state: dict[str, int]
    offsets: Positions
    outbox_messages: int
    outbox_oldest_at: float | None
    oldest_due_at: float | None
    unaccepted_losses: int
    reconciling: bool
    latest_settlement: Settlement | None


def events_by_state(connection: Connection) -> dict[str, int]:
    states = connection.execute(select(events.c.state, func.count()).group_by(events.c.state))
    return dict.fromkeys(STATES, 0) | {row[0]: row[1] for row in states}


def is_reconciling(connection: Connection) -> bool:
    return bool(connection.scalar(select(service.c.reconciling)))


def read(connection: Connection) -> Status:
    backlog, oldest_at = connection.execute(
        select(func.sum(outbox.c.message_count), func.min(outbox.c.created_at))
    ).one()
    # A resettle is not due while the close before it is still in its grace.
    due_times = (
        select(func.max(requests.c.grace_ends_at).label("due_at"))
        .where(requests.c.pending)
        .group_by(requests.c.event_id)
        .subquery()
    )
    latest = connection.scalar(
        select(outcomes.c.message)
        .where(outcomes.c.status == "settled")
        .order_by(outcomes.c.created_at.desc())
        .limit(1)
    )
    return Status(
        events_by_state=events_by_state(connection),
        offsets=offsets.stored(connection),
        outbox_messages=backlog or 0,
        outbox_oldest_at=oldest_at,
        oldest_due_at=connection.scalar(select(func.min(due_times.c.due_at))),
        unaccepted_losses=len(losses.unaccepted(connection)),
        reconciling=is_reconciling(connection),
        latest_settlement=None if latest is None else Settlement.model_validate_json(latest),
    )
