"""Each close, resettle and cancel, from its arrival until an outcome answers it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

from pydantic import TypeAdapter
from sqlalchemy import Connection, exists, insert, select, update

from fairshed.messages import Cancel, Close, Open, Resettle
from fairshed.settlement import Event, Request
from fairshed.store import events, offsets
from fairshed.store.offsets import Positions
from fairshed.store.tables import events as event_rows
from fairshed.store.tables import outcomes, requests

T = TypeVar("T")
RequestMessage = Close | Resettle | Cancel
_MESSAGE: TypeAdapter[RequestMessage] = TypeAdapter(RequestMessage)

# By when they were sent, since one event's records may lie in several partitions.
IN_TURN = (requests.c.request_key != "close", requests.c.sent_at, requests.c.id)


@dataclass(frozen=True)
class StoredRequest:
    message: RequestMessage
    sent_at: float
    pending: bool
    grace_is_over: bool  # the barrier covers all that Kafka had when the grace ran out
    barrier: Positions | None
    failures: int


def request_of(message: RequestMessage) -> Request:
    return Request(message.type, message.request_id if isinstance(message, Resettle) else None)


def key_of(request: Request) -> str:
    return request.trigger if request.request_id is None else f"{request.trigger} {request.request_id}"


def find(connection: Connection, event_id: str, key: str) -> StoredRequest | None:
    row = connection.execute(
        select(requests).where(requests.c.event_id == event_id, requests.c.request_key == key)
    ).first()
    if row is None:
        return None
    return StoredRequest(
        message=_MESSAGE.validate_json(row.message),
        sent_at=row.sent_at,
        pending=row.pending,
        grace_is_over=row.barrier_at is not None and row.barrier_at >= row.grace_ends_at,
        barrier=None if row.barrier is None else offsets.from_json(row.barrier),
        failures=row.failures,
    )


def add(connection: Connection, terms: Open, message: RequestMessage, sent_at: float) -> None:
    grace_ends_at = sent_at
    if isinstance(message, Close):
        grace_ends_at = max(terms.end.timestamp(), sent_at) + message.grace_seconds
    connection.execute(
        insert(requests).values(
            event_id=message.event_id,
            request_key=key_of(request_of(message)),
            message=message.model_dump_json(),
            sent_at=sent_at,
            grace_ends_at=grace_ends_at,
            pending=True,
            not_before=0,
            failures=0,
        )
    )
    refresh(connection, message.event_id)


def refresh(connection: Connection, event_id: str) -> None:
    """Works out which requests are pending, and the event's state, from its requests and outcomes."""
    own = requests.c.event_id == event_id
    keys = set(connection.scalars(select(requests.c.request_key).where(own)))
    answers = connection.execute(
        select(outcomes.c.request_key, outcomes.c.status)
        .where(outcomes.c.event_id == event_id)
        .order_by(outcomes.c.position)
    ).all()
    answered = {key for key, _ in answers}
    cancelled = "cancel" in keys | answered
    pending = (keys & {"cancel"} if cancelled else keys) - answered
    connection.execute(update(requests).where(own).values(pending=requests.c.request_key.in_(pending)))
    state = "closing" if pending else answers[-1].status if answers else "open"
    connection.execute(
        update(event_rows).where(event_rows.c.event_id == event_id).values(state=state, cancelled=cancelled)
    )


def event_for(connection: Connection, terms: Open, request: RequestMessage | None = None) -> Event:
    """The event with today's roster, under the terms that hold for `request`."""
    # In the order of the answers: a sender whose clock is behind is answered after a later timestamp.
    earlier = connection.scalars(
        select(requests.c.message)
        .join(outcomes, outcomes.c.request_key == requests.c.request_key)
        .where(requests.c.event_id == terms.event_id, outcomes.c.event_id == terms.event_id)
        .order_by(outcomes.c.position)
    )
    so_far = [*map(_MESSAGE.validate_json, earlier), *([request] if request else [])]
    resettles = [message for message in so_far if isinstance(message, Resettle)]
    # Once money is published, the roster may grow: only the request's own count binds then.
    has_paid = connection.scalar(
        select(exists().where(outcomes.c.event_id == terms.event_id, outcomes.c.revision.is_not(None)))
    )
    counted = [
        message for message in (so_far[-1:] if has_paid else so_far) if not isinstance(message, Cancel)
    ]
    members = events.roster(connection, terms.event_id)
    return Event(
        opening=terms,
        participants=members,
        min_coverage=_latest(terms.min_coverage, (message.min_coverage for message in resettles)),
        estimator=_latest(terms.estimator, (message.estimator for message in resettles)),
        participant_count=_latest(None, (message.participant_count for message in counted)),
        other_events=events.others(connection, terms, members),
    )


def _latest(default: T, overrides: Iterable[T | None]) -> T:
    given = [value for value in overrides if value is not None]
    return given[-1] if given else default
