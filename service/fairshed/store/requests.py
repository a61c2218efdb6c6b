"""Each close, resettle and cancel, from its arrival until an outcome answers it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from pydantic import BaseModel, TypeAdapter
from sqlalchemy import ColumnElement, Connection, insert, select, update

from fairshed.lifecycle.history import (
    Amended,
    Answer,
    Asked,
    Entry,
    History,
    Joined,
    Sent,
    pending,
    state_name,
)
from fairshed.lifecycle.machine import CANCEL, CLOSE, RequestMessage, request_of
from fairshed.messages import Amend, AmendedTerms, Close, Enroll, EventMessage, Open, Resettle, Settlement
from fairshed.messages.headers import Headers
from fairshed.settlement import Event, Request
from fairshed.store import events, neighbours, offsets, remnants, rosters
from fairshed.store.offsets import Positions
from fairshed.store.tables import events as event_rows
from fairshed.store.tables import outcomes, requests

_MESSAGE: TypeAdapter[RequestMessage] = TypeAdapter(RequestMessage)
_REQUEST = TypeAdapter(Request)
# These start the keys of the rows that are no requests.
_LATECOMERS, _AMENDMENT = "enroll ", "amend "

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


class _AmendedTermsOnly(BaseModel):
    terms: AmendedTerms = AmendedTerms()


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
    own = [] if isinstance(message, Open | Enroll | Amend) else [request_of(message)]
    query = select(requests.c.message).where(
        requests.c.event_id == message.event_id,
        requests.c.request_key.in_(map(key_of, [CLOSE, CANCEL, *own])),
    )
    return {request_of(one): one for one in map(_MESSAGE.validate_json, connection.scalars(query))}


def repeated_by(connection: Connection, message: Amend) -> dict[str, Amend]:
    """The amendment with this request id, if one has come."""
    text = connection.scalar(select(requests.c.message).where(_is(message, _AMENDMENT + message.request_id)))
    return {message.request_id: Amend.model_validate_json(text)} if text else {}


def add(connection: Connection, message: RequestMessage, sent: Sent, now: float, headers: Headers) -> None:
    grace_ends_at = sent.at
    if isinstance(message, Close):
        ends_at = select(event_rows.c.ends_at).where(event_rows.c.event_id == message.event_id)
        grace_ends_at = max(connection.execute(ends_at).scalar_one(), sent.at) + message.grace_seconds
    elif isinstance(message, Resettle):
        # It ends the close's grace, which then counts all that came before the resettle.
        ended_at = min(sent.at, now)
        in_grace = _is(message, key_of(CLOSE)), requests.c.grace_ends_at > ended_at
        connection.execute(update(requests).where(*in_grace).values(grace_ends_at=ended_at))
    key = key_of(request_of(message))
    _insert(connection, message.event_id, key, message.model_dump_json(), sent, grace_ends_at, headers)
    refresh(connection, message.event_id)


def add_amendment(connection: Connection, message: Amend, sent: Sent) -> None:
    text = message.model_dump_json(exclude_unset=True)  # a term that is not given is not replaced
    _insert(connection, message.event_id, _AMENDMENT + message.request_id, text, sent, sent.at)


def add_latecomers(connection: Connection, event_id: str, ids: Sequence[str], sent: Sent) -> None:
    _insert(connection, event_id, _LATECOMERS + ids[0], json.dumps(ids), sent, sent.at)


def refresh(connection: Connection, event_id: str) -> None:
    """Writes down which requests are pending, and the event's state, for queries to filter by."""
    own = requests.c.event_id == event_id
    keys = connection.scalars(select(requests.c.request_key).where(own))
    asked = {_request(key) for key in keys if not key.startswith((_LATECOMERS, _AMENDMENT))}
    answers = _answers(connection, event_id)
    waiting = map(key_of, pending(asked, answers))
    connection.execute(update(requests).where(own).values(pending=requests.c.request_key.in_(waiting)))
    cancelled = CANCEL in asked or any(answer.request == CANCEL for answer in answers)
    event = update(event_rows).where(event_rows.c.event_id == event_id)
    connection.execute(event.values(state=state_name(asked, answers), cancelled=cancelled))
    if answers and _was_answered_before_checks(connection, event_id):
        connection.execute(event.values(opened_before_checks=True))


def event_for(connection: Connection, terms: Open, request: RequestMessage | None = None) -> Event:
    """What answers `request`, or else a bare resettle sent now."""
    event_id, own = terms.event_id, request_of(request) if request else None
    log = _log(connection, event_id, own)
    is_old = select(event_rows.c.opened_before_checks).where(event_rows.c.event_id == event_id)
    history = History(
        events.opening(connection, event_id) if any(isinstance(one, Amended) for one in log) else terms,
        log,
        _answers(connection, event_id),
        bool(connection.scalar(is_old)),
    )
    event = history.event_for(
        own, rosters.whole(connection, event_id), partial(neighbours.others, connection)
    )
    return event._replace(erasure=remnants.of_event(connection, event_id))


def _log(connection: Connection, event_id: str, request: Request | None) -> list[Entry]:
    columns = (
        requests.c.id,
        requests.c.request_key,
        requests.c.message,
        requests.c.sent_at,
        requests.c.partition,
    )
    rows = connection.execute(
        select(*columns).where(requests.c.event_id == event_id).order_by(requests.c.id)
    ).all()
    own = next((row for row in rows if request and row.request_key == key_of(request)), None)
    later = [row.request_key for row in rows if own and (row.id > own.id or row.sent_at > own.sent_at)]
    to_undo = [key.removeprefix(_AMENDMENT) for key in later if key.startswith(_AMENDMENT)]
    found = rosters.found_by(connection, event_id, to_undo)
    log: list[Entry] = []
    for _, key, text, sent_at, partition in rows:
        sent = Sent(sent_at, partition)
        if key.startswith(_LATECOMERS):
            log.append(Joined(dict.fromkeys(json.loads(text)), sent))
        elif key.startswith(_AMENDMENT):
            terms = _AmendedTermsOnly.model_validate_json(text).terms
            log.append(Amended(terms, found.get(key.removeprefix(_AMENDMENT), {}), sent))
        else:
            log.append(Asked(_MESSAGE.validate_json(text), sent))
    return log


def _was_answered_before_checks(connection: Connection, event_id: str) -> bool:
    """A replay into a new database loses the mark, but the event's answers on Kafka have it or predate it."""
    query = select(outcomes.c.message).where(outcomes.c.event_id == event_id).order_by(outcomes.c.position)
    first = Settlement.model_validate_json(connection.execute(query.limit(1)).scalar_one())
    return first.opened_before_checks or "opened_before_checks" not in first.model_fields_set


def _is(message: EventMessage, key: str) -> ColumnElement[bool]:
    return (requests.c.event_id == message.event_id) & (requests.c.request_key == key)


def _insert(
    connection: Connection,
    event_id: str,
    key: str,
    message: str,
    sent: Sent,
    grace_ends_at: float,
    headers: Headers = (),
) -> None:
    connection.execute(
        insert(requests).values(
            event_id=event_id,
            request_key=key,
            message=message,
            sent_at=sent.at,
            partition=sent.partition,
            grace_ends_at=grace_ends_at,
            pending=False,
            not_before=0,
            failures=0,
            headers=headers,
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
