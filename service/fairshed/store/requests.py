"""Each close, resettle and cancel, from its arrival until an outcome answers it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from pydantic import TypeAdapter
from sqlalchemy import Connection, insert, select, update

from fairshed.lifecycle.history import Answer, Asked, History, Joined, pending, state_name
from fairshed.lifecycle.machine import CANCEL, CLOSE, RequestMessage, request_of
from fairshed.messages import Close, Enroll, EventMessage, Open, Participant
from fairshed.settlement import Event, Request
from fairshed.store import events, neighbours, offsets
from fairshed.store.offsets import Positions
from fairshed.store.tables import events as event_rows
from fairshed.store.tables import outcomes, requests

_MESSAGE: TypeAdapter[RequestMessage] = TypeAdapter(RequestMessage)
_REQUEST = TypeAdapter(Request)
_LATECOMERS = "enroll"  # starts the key of a row that only notes who joined between two requests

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


def bearing_on(connection: Connection, message: EventMessage) -> dict[Request, RequestMessage]:
    """The event's close and cancel, and the request that this message may repeat."""
    own = [] if isinstance(message, Open | Enroll) else [request_of(message)]
    query = select(requests.c.message).where(
        requests.c.event_id == message.event_id,
        requests.c.request_key.in_(map(key_of, [CLOSE, CANCEL, *own])),
    )
    return {request_of(one): one for one in map(_MESSAGE.validate_json, connection.scalars(query))}


def add(connection: Connection, message: RequestMessage, sent_at: float) -> None:
    grace_ends_at = sent_at
    if isinstance(message, Close):
        ends_at = select(event_rows.c.ends_at).where(event_rows.c.event_id == message.event_id)
        grace_ends_at = max(connection.execute(ends_at).scalar_one(), sent_at) + message.grace_seconds
    key = key_of(request_of(message))
    _insert(connection, message.event_id, key, message.model_dump_json(), sent_at, grace_ends_at)
    refresh(connection, message.event_id)


def add_latecomers(
    connection: Connection, event_id: str, newcomers: Sequence[Participant], sent_at: float
) -> None:
    ids = [one.participant_id for one in newcomers]
    _insert(connection, event_id, f"{_LATECOMERS} {ids[0]}", json.dumps(ids), sent_at, sent_at)


def refresh(connection: Connection, event_id: str) -> None:
    """Writes down which requests are pending, and the event's state, for queries to filter by."""
    own = requests.c.event_id == event_id
    keys = connection.scalars(select(requests.c.request_key).where(own))
    asked = {_request(key) for key in keys if not key.startswith(_LATECOMERS)}
    answers = _answers(connection, event_id)
    waiting = map(key_of, pending(asked, answers))
    connection.execute(update(requests).where(own).values(pending=requests.c.request_key.in_(waiting)))
    cancelled = CANCEL in asked or any(answer.request == CANCEL for answer in answers)
    connection.execute(
        update(event_rows)
        .where(event_rows.c.event_id == event_id)
        .values(state=state_name(asked, answers), cancelled=cancelled)
    )


def event_for(connection: Connection, terms: Open, request: RequestMessage | None = None) -> Event:
    """What answers `request`, or else a bare resettle sent now."""
    rows = connection.execute(
        select(requests.c.request_key, requests.c.message, requests.c.sent_at)
        .where(requests.c.event_id == terms.event_id)
        .order_by(requests.c.id)
    )
    log = [
        Joined(json.loads(text), sent_at)
        if key.startswith(_LATECOMERS)
        else Asked(_MESSAGE.validate_json(text), sent_at)
        for key, text, sent_at in rows
    ]
    return History(terms, log, _answers(connection, terms.event_id)).event_for(
        request_of(request) if request else None,
        events.roster(connection, terms.event_id),
        partial(neighbours.others, connection),
    )


def _insert(
    connection: Connection, event_id: str, key: str, message: str, sent_at: float, grace_ends_at: float
) -> None:
    connection.execute(
        insert(requests).values(
            event_id=event_id,
            request_key=key,
            message=message,
            sent_at=sent_at,
            grace_ends_at=grace_ends_at,
            pending=False,
            not_before=0,
            failures=0,
        )
    )


def _answers(connection: Connection, event_id: str) -> list[Answer]:
    rows = connection.execute(
        select(outcomes.c.request_key, outcomes.c.status, outcomes.c.revision)
        .where(outcomes.c.event_id == event_id)
        .order_by(outcomes.c.position)
    )
    return [Answer(_request(key), status, revision) for key, status, revision in rows]


def _request(key: str) -> Request:
    return _REQUEST.validate_python(key.split(" ", 1))
