"""Runs the lifecycle on the store, for one record of `dr-events`."""

import heapq
from collections import deque
from collections.abc import Callable
from itertools import groupby
from operator import itemgetter

from sqlalchemy import Connection, delete, exists, insert, select

from fairshed.lifecycle.history import Sent
from fairshed.lifecycle.machine import State, Verdict, decide
from fairshed.messages import Amend, Close, Enroll, EventMessage, Open, Reason, Refusal, parse_event
from fairshed.messages.headers import for_answer
from fairshed.store import events, outbox, requests, rosters
from fairshed.store.events import StoredEvent
from fairshed.store.offsets import Record
from fairshed.store.outbox import Refused
from fairshed.store.tables import early_records

Parse = Callable[[bytes | None], EventMessage]

_RECORD_COLUMNS = [early_records.c[name] for name in Record._fields]


def apply(
    connection: Connection, record: Record, now: float, wait_seconds: float, parse: Parse = parse_event
) -> list[Refused]:
    """Takes the record, parks it, or refuses it. Returns the dead letters, which are in the outbox."""
    refused = []
    try:
        message = parse(record.value)
        events.lock_event(connection, message.event_id)
        if _take(connection, message, record, now) is Verdict.EARLY:
            parked = {"event_id": message.event_id, "expires_at": now + wait_seconds, **record._asdict()}
            connection.execute(insert(early_records).values(parked))
        elif isinstance(message, Open | Close):
            refused = _wake(connection, message.event_id, now, parse)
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
    return bool(connection.scalar(select(exists().where(early_records.c.expires_at <= now))))


def _wake(connection: Connection, event_id: str, now: float, parse: Parse) -> list[Refused]:
    """Takes parked records as they would be taken had they come just now: each partition's in order."""
    columns = early_records.c.partition, early_records.c.timestamp, early_records.c.id
    rows = connection.execute(
        select(*columns).where(early_records.c.event_id == event_id).order_by(columns[0], columns[2])
    )
    by_partition = [list(its_rows) for _, its_rows in groupby(rows, itemgetter(0))]
    waiting = deque(row_id for _, _, row_id in heapq.merge(*by_partition, key=itemgetter(1, 2)))
    refused, still_early = [], []
    while waiting:
        row_id = waiting.popleft()
        row = connection.execute(select(*_RECORD_COLUMNS).where(early_records.c.id == row_id)).one()
        record = Record(*row)
        try:
            message = parse(record.value)
            if _take(connection, message, record, now) is Verdict.EARLY:
                still_early.append(row_id)
                continue
            if isinstance(message, Close):  # the resettles that stood before it come straight after it
                waiting.extendleft(reversed(still_early))
                still_early.clear()
        except Refusal as refusal:
            refused.append(Refused(record, refusal))
        connection.execute(delete(early_records).where(early_records.c.id == row_id))
    return refused


def _take(connection: Connection, message: EventMessage, record: Record, now: float) -> Verdict:
    """Raises before it writes, so a refused message leaves nothing behind."""
    event = events.find(connection, message.event_id)
    state = _state(connection, event, message) if event else None
    step = decide(state, message)
    if step.verdict is not Verdict.TAKEN:
        return step.verdict
    sent = Sent(record.timestamp / 1000 if record.timestamp >= 0 else now, record.partition)
    if isinstance(message, Open):
        events.add(connection, message)
        requests.refresh(connection, message.event_id)  # outcomes read back from Kafka may be here first
    elif isinstance(message, Amend):
        assert step.terms is not None
        events.amend(connection, step.terms)
        requests.add_amendment(connection, message, sent)
    elif not isinstance(message, Enroll):
        requests.add(connection, message, sent, now, for_answer(record.headers))
    elif event and (event.state != "open" or event.amendment_count):  # nothing is ever undone before those
        requests.add_latecomers(connection, message.event_id, list(step.before), sent)
    if step.newcomers or step.leavers:
        rosters.change(connection, message, step)
    return step.verdict


def _state(connection: Connection, event: StoredEvent, message: EventMessage) -> State:
    """Only what the message touches, so that an enroll costs the same on a roster of any size."""
    return State(
        events.opening(connection, message.event_id) if isinstance(message, Open) else event.terms,
        event.terms,
        rosters.part_for(connection, event, message),
        requests.bearing_on(connection, message),
        requests.repeated_by(connection, message) if isinstance(message, Amend) else {},
        event.opened_before_checks,
    )
