"""Events and their rosters."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Connection, insert, select, update

from fairshed.messages import Open, Participant
from fairshed.settlement import OtherEvent, needed_span
from fairshed.store.database import chunks, insert_rows, lock
from fairshed.store.tables import events, meters, openings, participants

STATES = ("open", "closing", "settled", "held", "cancelled")

_IDS_PER_QUERY = 5000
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


def roster(connection: Connection, event_id: str) -> list[Participant]:
    terms = connection.scalars(select(participants.c.terms).where(participants.c.event_id == event_id))
    return [Participant.model_validate_json(text) for text in terms]


def enrolled(connection: Connection, event_id: str, ids: Sequence[str]) -> dict[str, Participant]:
    """Those of `ids` who are on the roster."""
    query = select(participants.c.participant_id, participants.c.terms).where(
        participants.c.event_id == event_id
    )
    return {
        participant_id: Participant.model_validate_json(terms)
        for some in chunks(ids, _IDS_PER_QUERY)
        for participant_id, terms in connection.execute(query.where(participants.c.participant_id.in_(some)))
    }


def meter_owners(connection: Connection, event_id: str, meter_ids: Sequence[str]) -> dict[str, str]:
    query = select(meters.c.meter_id, meters.c.participant_id).where(meters.c.event_id == event_id)
    return {
        meter_id: participant_id
        for some in chunks(meter_ids, _IDS_PER_QUERY)
        for meter_id, participant_id in connection.execute(query.where(meters.c.meter_id.in_(some)))
    }


def others(connection: Connection, terms: Open, members: Sequence[Participant]) -> list[OtherEvent]:
    """The uncancelled events whose days may be missing from this event's baselines."""
    start, end = needed_span(terms)
    nearby = connection.execute(
        select(events.c.event_id, events.c.starts_at, events.c.ends_at)
        .where(events.c.event_id != terms.event_id, ~events.c.cancelled)
        # An event takes its whole day, also where its hours lie outside the span.
        .where(events.c.starts_at < end + 2 * _DAY_SECONDS, events.c.ends_at > start - 2 * _DAY_SECONDS)
    ).all()
    own_ids = {one.participant_id: one.participant_id for one in members}  # one string, however many events
    found = []
    for event_id, starts_at, ends_at in nearby:
        ids = connection.scalars(
            select(participants.c.participant_id).where(participants.c.event_id == event_id)
        )
        if shared := frozenset(own_ids[one] for one in ids if one in own_ids):
            found.append(OtherEvent(starts_at, ends_at, shared))
    return found
