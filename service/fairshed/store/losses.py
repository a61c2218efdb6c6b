"""Records that Kafka dropped before the store had them. A loss holds every request until it is accepted."""

import math
from dataclasses import dataclass

from sqlalchemy import Connection, func, insert, or_, select, update

from fairshed.messages import Topics
from fairshed.settlement import HoldReason
from fairshed.store import outcomes
from fairshed.store.offsets import Partition, Positions
from fairshed.store.tables import events, losses, requests


@dataclass(frozen=True)
class Loss:
    topic: str
    partition: int
    expected_offset: int
    resumed_offset: int
    is_output: bool
    detected_at: float
    accepted_at: float | None

    @property
    def open_until(self) -> float:
        return math.inf if self.accepted_at is None else self.accepted_at

    def __str__(self) -> str:
        place = f"{self.topic}[{self.partition}]"
        if self.resumed_offset > self.expected_offset:
            return f"{place} no longer holds offsets {self.expected_offset} to {self.resumed_offset - 1}"
        return f"{place} was truncated or created anew, with the store at offset {self.expected_offset}"


_ALL = select(*[column for column in losses.c if column is not losses.c.id]).order_by(losses.c.id)


def record(
    connection: Connection, where: Partition, expected: int, resumed: int, now: float, *, is_output: bool
) -> Loss:
    loss = Loss(*where, expected, resumed, is_output, now, None)
    connection.execute(insert(losses).values(vars(loss)))
    # A barrier may lie past the end of a truncated partition, where it would never be reached.
    connection.execute(update(requests).where(requests.c.pending).values(barrier=None, barrier_at=None))
    return loss


def record_new_topic(
    connection: Connection, topic: str, reached: Positions, now: float, *, is_output: bool
) -> list[Loss]:
    """Also where the store had nothing of the old topic, since nobody knows what that held."""
    read = {at: offset for at, offset in reached.items() if at[0] == topic and offset} or {(topic, 0): 0}
    return [
        record(connection, at, offset, 0, now, is_output=is_output) for at, offset in sorted(read.items())
    ]


def every(connection: Connection) -> list[Loss]:
    return [Loss(*row) for row in connection.execute(_ALL)]


def unaccepted(connection: Connection) -> list[Loss]:
    return [Loss(*row) for row in connection.execute(_ALL.where(losses.c.accepted_at.is_(None)))]


def holding(connection: Connection, sent_at: float) -> Loss | None:
    """A loss that had not been accepted when a request was sent, if there is one."""
    unresolved = or_(losses.c.accepted_at.is_(None), losses.c.accepted_at > sent_at)
    row = connection.execute(_ALL.where(unresolved).limit(1)).first()
    return None if row is None else Loss(*row)


def accept(connection: Connection, now: float) -> int:
    return connection.execute(
        update(losses).where(losses.c.accepted_at.is_(None)).values(accepted_at=now)
    ).rowcount


def hiding_revisions(connection: Connection, event_id: str) -> Loss | None:
    """Lost settlements among which this event may have a revision that the store does not know.

    Paying such an event could pay it twice, so accepting the loss is not enough: it must be released by name.
    """
    names, known = Topics(), every(connection)
    of_settlements = [loss for loss in known if loss.topic.endswith(names.settlements)]
    if not of_settlements:
        return None
    starts_at, released_at = connection.execute(
        select(events.c.starts_at, events.c.released_at).where(events.c.event_id == event_id)
    ).one()
    sent_at = _first_in_doubt(connection, event_id)
    for loss in of_settlements:
        if released_at is not None and released_at >= loss.detected_at:
            continue
        if sent_at is not None and sent_at < loss.open_until:
            return loss
        # Where requests were lost as well as answers, any event that had begun may have had some.
        if starts_at < loss.detected_at and any(
            other.topic.endswith(names.events) and other.detected_at < loss.open_until for other in known
        ):
            return loss
    return None


def release(connection: Connection, event_id: str, now: float) -> bool:
    """Takes the operator's word that the event has no revision but those stored. False if it is unknown."""
    released = connection.execute(update(events).where(events.c.event_id == event_id).values(released_at=now))
    return released.rowcount == 1


def _first_in_doubt(connection: Connection, event_id: str) -> float | None:
    """When the first request was sent that may have been paid without this store knowing."""
    history = [outcome.settlement for outcome in outcomes.history(connection, event_id)]
    last_paid = max((place for place, answer in enumerate(history) if answer.revision), default=-1)
    # A hold for a fault of the service may stand where a payment stood, so only the rules' own count.
    known = [
        outcomes.key_of(answer)
        for place, answer in enumerate(history)
        if place <= last_paid or answer.reason in (None, *HoldReason)
    ]
    sent_at: float | None = connection.scalar(
        select(func.min(requests.c.sent_at)).where(
            requests.c.event_id == event_id, requests.c.request_key.not_in(known)
        )
    )
    return sent_at
