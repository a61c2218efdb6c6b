"""What one record of `dr-events` does to the store."""

from sqlalchemy import Connection, delete, insert, select

from fairshed.messages import (
    Close,
    Enroll,
    EventMessage,
    Open,
    Participant,
    Reason,
    Refusal,
    Resettle,
    parse_event,
    same_open,
)
from fairshed.settlement import admit
from fairshed.store import events, outbox, requests
from fairshed.store.events import StoredEvent
from fairshed.store.offsets import Record
from fairshed.store.outbox import Refused
from fairshed.store.requests import RequestMessage
from fairshed.store.tables import early_records

_RECORD_COLUMNS = [early_records.c[name] for name in Record._fields]


class _TooEarly(Exception):
    """The message needs an open, or a close, that has not come."""


def apply(connection: Connection, record: Record, now: float, wait_seconds: float) -> list[Refused]:
    """Takes the record, parks it, or refuses it. Returns the dead letters, which are in the outbox."""
    try:
        message = parse_event(record.value)
        events.lock_event(connection, message.event_id)
        _take(connection, message, record, now)
        refused = _wake(connection, message.event_id, now) if isinstance(message, Open | Close) else []
    except _TooEarly:
        parked = {"event_id": message.event_id, "expires_at": now + wait_seconds, **record._asdict()}
        connection.execute(insert(early_records).values(parked))
        return []
    except Refusal as refusal:
        refused = [Refused(record, refusal)]
    outbox.add_dead_letters(connection, refused, now)
    return refused


def expire_early(connection: Connection, now: float) -> list[Refused]:
    """Refuses the records of one event that have waited long enough."""
    overdue = early_records.c.expires_at <= now
    event_id = connection.scalar(select(early_records.c.event_id).where(overdue).limit(1))
    if event_id is None:
        return []
    events.lock_event(connection, event_id)
    if events.find(connection, event_id) is None:
        refusal = Refusal(Reason.UNKNOWN_EVENT, f"no open came in time for the event {event_id!r}")
    else:
        refusal = Refusal(Reason.NOT_CLOSED, f"no close came in time for the event {event_id!r}")
    removed = connection.execute(
        delete(early_records).where(overdue, early_records.c.event_id == event_id).returning(*_RECORD_COLUMNS)
    )
    refused = [Refused(Record(*row), refusal) for row in removed]
    outbox.add_dead_letters(connection, refused, now)
    return refused


def has_overdue(connection: Connection, now: float) -> bool:
    return (
        connection.scalar(select(early_records.c.id).where(early_records.c.expires_at <= now).limit(1))
        is not None
    )


def _wake(connection: Connection, event_id: str, now: float) -> list[Refused]:
    parked = connection.scalars(
        select(early_records.c.id)
        .where(early_records.c.event_id == event_id)
        .order_by(early_records.c.timestamp, early_records.c.id)
    ).all()
    refused = []
    for row_id in [*parked, *parked]:  # twice, since a resettle may stand before its close
        row = connection.execute(select(*_RECORD_COLUMNS).where(early_records.c.id == row_id)).first()
        if row is None:
            continue
        record = Record(*row)
        try:
            _take(connection, parse_event(record.value), record, now)
        except _TooEarly:
            continue
        except Refusal as refusal:
            refused.append(Refused(record, refusal))
        connection.execute(delete(early_records).where(early_records.c.id == row_id))
    return refused


def _take(connection: Connection, message: EventMessage, record: Record, now: float) -> None:
    """Raises before it writes, so a refused message leaves nothing behind."""
    event = events.find(connection, message.event_id)
    if isinstance(message, Open):
        _open(connection, event, message)
    elif event is None:
        raise _TooEarly
    elif isinstance(message, Enroll):
        _enroll(connection, event, message.participants)
    else:
        has_timestamp = record.timestamp >= 0
        _request(connection, event, message, record.timestamp / 1000 if has_timestamp else now)


def _open(connection: Connection, event: StoredEvent | None, message: Open) -> None:
    if event is None:
        newcomers = admit(message, message.participants, {}, {}, 0)
        events.add(connection, message)
        events.enroll(connection, message.event_id, newcomers)
        requests.refresh(connection, message.event_id)  # outcomes read back from Kafka may be here first
    elif not same_open(events.opening(connection, message.event_id), message):
        raise Refusal(Reason.CONFLICTING_OPEN, f"the event {message.event_id!r} is open with other terms")


def _enroll(connection: Connection, event: StoredEvent, listed: tuple[Participant, ...]) -> None:
    event_id = event.terms.event_id
    enrolled = events.enrolled(connection, event_id, [one.participant_id for one in listed])
    owners = events.meter_owners(connection, event_id, [meter for one in listed for meter in one.meters])
    if newcomers := admit(event.terms, listed, enrolled, owners, event.roster_size):
        _refuse_if_cancelled(connection, event_id)
        events.enroll(connection, event_id, newcomers)


def _request(connection: Connection, event: StoredEvent, message: RequestMessage, sent_at: float) -> None:
    first = requests.find(connection, message.event_id, requests.key_of(requests.request_of(message)))
    if first is not None:
        if first.message != message:
            raise Refusal(Reason.CONFLICTING_REQUEST, f"this {message.type} came before with other terms")
        return
    _refuse_if_cancelled(connection, message.event_id)
    if isinstance(message, Resettle) and requests.find(connection, message.event_id, "close") is None:
        raise _TooEarly
    requests.add(connection, event.terms, message, sent_at)


def _refuse_if_cancelled(connection: Connection, event_id: str) -> None:
    # The cancel's own record counts here, so a replay after a restore refuses nothing that came before it.
    if requests.find(connection, event_id, "cancel") is not None:
        raise Refusal(Reason.EVENT_CANCELLED, f"the event {event_id!r} is cancelled")
