"""Events and their terms."""

from dataclasses import dataclass, fields

from sqlalchemy import Connection, insert, select, update

from fairshed.messages import Open
from fairshed.settlement import is_period, needed_span, window_of
from fairshed.store.database import lock
from fairshed.store.tables import events, openings

STATES = ("open", "closing", "settled", "held", "cancelled")


@dataclass(frozen=True)
class StoredEvent:
    terms: Open  # as amended, and without participants
    state: str
    cancelled: bool  # a cancel has come, whether or not it has been answered
    roster_size: int
    amendment_count: int
    opened_before_checks: bool


def lock_event(connection: Connection, event_id: str) -> None:
    """Whoever changes an event, its requests or its outcomes holds this lock."""
    lock(connection, f"event {event_id}")


def find(connection: Connection, event_id: str) -> StoredEvent | None:
    columns = (events.c[field.name] for field in fields(StoredEvent))
    row = connection.execute(select(*columns).where(events.c.event_id == event_id)).first()
    return None if row is None else StoredEvent(Open.model_validate_json(row.terms), *row[1:])


def opening(connection: Connection, event_id: str) -> Open:
    """As it came."""
    message = connection.execute(select(openings.c.message).where(openings.c.event_id == event_id))
    return Open.model_validate_json(message.scalar_one())


def add(connection: Connection, message: Open) -> None:
    connection.execute(insert(openings).values(event_id=message.event_id, message=message.model_dump_json()))
    connection.execute(
        insert(events).values(
            event_id=message.event_id,
            state="open",
            cancelled=False,
            opened_before_checks=False,
            roster_size=0,
            roster_digest="0",
            **_columns_of(message, needed_span(message)[0]),
        )
    )


def amend(connection: Connection, terms: Open) -> None:
    is_event = events.c.event_id == terms.event_id
    was = connection.execute(select(events.c.state, events.c.reads_from).where(is_event)).one()
    reads_from = needed_span(terms)[0]
    if was.state == "closing":  # a request that waits keeps the terms that it came under
        reads_from = min(reads_from, was.reads_from)
    counted = update(events).where(is_event).values(amendment_count=events.c.amendment_count + 1)
    connection.execute(counted.values(_columns_of(terms, reads_from)))


def _columns_of(terms: Open, reads_from: int) -> dict[str, int | str]:
    starts_at, ends_at = window_of(terms)
    text = terms.model_dump_json(exclude={"participants"})
    return {
        "starts_at": starts_at,
        "ends_at": ends_at,
        "reads_from": reads_from,
        "terms": text,
        "is_period": is_period(terms),
    }
