"""Events and their rosters."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import cast

from sqlalchemy import ColumnElement, Connection, Table, Text, case, func, insert, literal, select, update
from sqlalchemy.dialects.postgresql import JSON

from fairshed.lifecycle.roster import Roster
from fairshed.messages import Open, Participant
from fairshed.settlement import OtherEvent, needed_span
from fairshed.store.database import insert_rows, lock
from fairshed.store.members import members_of
from fairshed.store.tables import events, meters, openings, participants

STATES = ("open", "closing", "settled", "held", "cancelled")

_ROWS_PER_FETCH = 10_000
_ROWS_PER_PROBE = 8  # looking up one id costs about as much as reading this many in a row
_DAY_SECONDS = 86400


@dataclass(frozen=True)
class StoredEvent:
    terms: Open  # without participants
    state: str
    cancelled: bool  # a cancel has come, whether or not it has been answered
    roster_size: int


def lock_event(connection: Connection, event_id: str) -> None:
    """Whoever changes an event, its requests or its outcomes holds this lock."""
    lock(connection, f"event {event_id}")


def find(connection: Connection, event_id: str) -> StoredEvent | None:
    columns = events.c.terms, events.c.state, events.c.cancelled, events.c.roster_size
    row = connection.execute(select(*columns).where(events.c.event_id == event_id)).first()
    return None if row is None else StoredEvent(Open.model_validate_json(row.terms), *row[1:])


def opening(connection: Connection, event_id: str) -> Open:
    message = connection.execute(select(openings.c.message).where(openings.c.event_id == event_id))
    return Open.model_validate_json(message.scalar_one())


def add(connection: Connection, message: Open) -> None:
    connection.execute(insert(openings).values(event_id=message.event_id, message=message.model_dump_json()))
    connection.execute(
        insert(events).values(
            event_id=message.event_id,
            state="open",
            cancelled=False,
            starts_at=int(message.start.timestamp()),
            ends_at=int(message.end.timestamp()),
            reads_from=needed_span(message)[0],
            roster_size=0,
            terms=message.model_dump_json(exclude={"participants"}),
        )
    )


def enroll(connection: Connection, event_id: str, newcomers: Sequence[Participant]) -> None:
    terms = [(event_id, one.participant_id, one.model_dump_json(exclude_defaults=True)) for one in newcomers]
    insert_rows(connection, participants, terms)
    insert_rows(
        connection,
        meters,
        [(event_id, meter, one.participant_id) for one in newcomers for meter in one.meters],
    )
    grown = events.c.roster_size + len(newcomers)
    connection.execute(update(events).where(events.c.event_id == event_id).values(roster_size=grown))


def roster(connection: Connection, event_id: str) -> Sequence[Participant]:
    query = select(participants.c.terms).where(participants.c.event_id == event_id)
    with _by_index(connection):
        pages = connection.scalars(query.execution_options(yield_per=_ROWS_PER_FETCH)).partitions()
        return cast(Sequence[Participant], [member for page in pages for member in members_of(page)])


def roster_part(connection: Connection, event: StoredEvent, listed: Sequence[Participant]) -> Roster:
    """What the roster says of these participants and of their meters."""
    event_id, meter_ids = event.terms.event_id, [meter for one in listed for meter in one.meters]
    return Roster(
        event.roster_size,
        enrolled(connection, event_id, [one.participant_id for one in listed]),
        _look_up(connection, meters, event_id, meter_ids),
    )


def enrolled(connection: Connection, event_id: str, ids: Sequence[str]) -> dict[str, Participant]:
    """Those of `ids` who are on the roster."""
    found = _look_up(connection, participants, event_id, ids)
    return {name: Participant.model_validate_json(terms) for name, terms in found.items()}


def others(connection: Connection, terms: Open, members: Sequence[Participant]) -> list[OtherEvent]:
    """The uncancelled events whose days may be missing from this event's baselines."""
    start, end = needed_span(terms)
    nearby = (
        select(events.c.starts_at, events.c.ends_at)
        .where(events.c.event_id != terms.event_id, ~events.c.cancelled)
        # An event takes its whole day, also where its hours lie outside the span.
        .where(events.c.starts_at < end + 2 * _DAY_SECONDS, events.c.ends_at > start - 2 * _DAY_SECONDS)
    )
    if not connection.scalar(select(nearby.exists())):
        return []
    own = frozenset(one.participant_id for one in members)
    listed, theirs = participants.c.participant_id, participants.c.event_id == events.c.event_id
    own_id = _each(connection, list(own))
    probe = select(listed).where(theirs, listed == own_id).correlate_except(participants).scalar_subquery()
    # As one text for each event, which no id can break, since none holds a line break.
    all_theirs = select(func.aggregate_strings(listed, "\n")).where(theirs)
    only_own = select(func.aggregate_strings(own_id, "\n")).where(probe.is_not(None))
    is_small = events.c.roster_size <= _ROWS_PER_PROBE * len(own)
    ids = case((is_small, all_theirs.scalar_subquery()), else_=only_own.scalar_subquery())
    found, last_text, shared = [], None, frozenset[str]()
    with _by_index(connection):
        query = nearby.add_columns(ids).order_by(events.c.roster_size).execution_options(yield_per=1)
        for starts_at, ends_at, text in connection.execute(query):
            if text != last_text:  # a portfolio's events mostly list the same homes
                absent = own.difference((text or "").split("\n"))
                last_text, shared = text, own - absent if absent else own
            if shared:
                found.append(OtherEvent(starts_at, ends_at, shared))
    return found


def _look_up(connection: Connection, table: Table, event_id: str, ids: Sequence[str]) -> dict[str, str]:
    """`table` has an event's id, another id and a value."""
    if not ids:
        return {}
    event, key, value = table.columns
    wanted = _each(connection, ids)
    probe = select(value).where(event == event_id, key == wanted).correlate_except(table).scalar_subquery()
    with _by_index(connection):
        return dict(connection.execute(select(wanted, probe).where(probe.is_not(None))).all())


def _each(connection: Connection, ids: Sequence[str]) -> ColumnElement[str]:
    """A row for each id. A subquery on it takes one step into an index, whatever the planner believes."""
    text = literal(json.dumps(ids, ensure_ascii=False), Text)
    is_sqlite = connection.dialect.name == "sqlite"
    rows = func.json_each(text) if is_sqlite else func.json_array_elements_text(text.cast(JSON))
    return rows.table_valued("value").c.value


@contextmanager
def _by_index(connection: Connection) -> Iterator[None]:
    """PostgreSQL plans by the average roster as it last counted it, and one may be a million times that."""
    is_postgresql = connection.dialect.name == "postgresql"
    if is_postgresql:
        connection.exec_driver_sql("SET LOCAL enable_seqscan = off; SET LOCAL jit = off")
    yield
    if is_postgresql:
        connection.exec_driver_sql("SET LOCAL enable_seqscan TO DEFAULT; SET LOCAL jit TO DEFAULT")
