"""Events and their rosters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

from sqlalchemy import Connection, Table, insert, select, update

from fairshed.lifecycle.roster import Roster
from fairshed.messages import Open, Participant
from fairshed.settlement import needed_span
from fairshed.store.database import insert_rows, lock
from fairshed.store.members import members_of
from fairshed.store.probes import by_index, each
from fairshed.store.tables import events, meters, openings, participants

STATES = ("open", "closing", "settled", "held", "cancelled")

_ROWS_PER_FETCH = 10_000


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
    with by_index(connection):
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


def _look_up(connection: Connection, table: Table, event_id: str, ids: Sequence[str]) -> dict[str, str]:
    """`table` has an event's id, another id and a value."""
    if not ids:
        return {}
    event, key, value = table.columns
    wanted = each(connection, ids)
    probe = select(value).where(event == event_id, key == wanted).correlate_except(table).scalar_subquery()
    with by_index(connection):
        return dict(connection.execute(select(wanted, probe).where(probe.is_not(None))).all())
