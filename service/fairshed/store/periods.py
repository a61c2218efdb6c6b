"""The events that a capacity period lists, as they stand in the store."""

from collections.abc import Iterator
from functools import partial
from itertools import count

from sqlalchemy import Connection, exists, or_, select

from fairshed.messages import Open
from fairshed.settlement import Event, Revision, Unsettled
from fairshed.store import losses
from fairshed.store.tables import events, frozen_pages, outcomes, requests


def with_listed_events(connection: Connection, event: Event) -> Event:
    """Their frozen inputs are read from `connection` when they are needed."""
    found = (_listed(connection, event_id) for event_id in _event_ids(event.opening))
    return event._replace(listed_events=[one for one in found if one is not None])


def awaits_answers(connection: Connection, terms: Open, sent_at: float, now: float) -> bool:
    """Whether a listed event is about to answer a request that was sent before the period's.

    A close that has been looked at, and waits within its grace, is not: that may take months.
    """
    asked = requests.c
    earlier = exists().where(
        asked.event_id.in_(_event_ids(terms)),
        asked.pending,
        asked.sent_at <= sent_at,
        or_(asked.not_before == 0, asked.grace_ends_at <= now),
        events.c.event_id == asked.event_id,
        ~events.c.cancelled,
        ~events.c.is_period,  # two periods that list each other would wait for good
    )
    return bool(_event_ids(terms) and connection.scalar(select(earlier)))


def _event_ids(terms: Open) -> tuple[str, ...]:
    return terms.program.event_ids if terms.program.kind == "capacity" else ()


def _listed(connection: Connection, event_id: str) -> Revision | Unsettled | None:
    event = connection.execute(
        select(events.c.cancelled, events.c.state).where(events.c.event_id == event_id)
    ).first()
    if event is None:
        return Unsettled.unknown(event_id)
    if event.cancelled:
        return None
    if losses.hiding_revisions(connection, event_id):
        return Unsettled(event_id, "may have a revision among lost settlements")
    latest = connection.execute(
        select(outcomes.c.outcome_id, outcomes.c.revision, outcomes.c.adopted)
        .where(outcomes.c.event_id == event_id, outcomes.c.revision.is_not(None))
        .order_by(outcomes.c.revision.desc())
        .limit(1)
    ).first()
    if latest is None:
        return Unsettled.unpaid(event_id, event.state)
    if latest.adopted:
        why = f"has no frozen inputs, since revision {latest.revision} was read back from Kafka: resettle it"
        return Unsettled(event_id, why, may_come=True)
    return Revision(event_id, latest.revision, partial(_pages, connection, latest.outcome_id))


def _pages(connection: Connection, outcome_id: int) -> Iterator[bytes]:
    """One at a time, since a period's events together may not fit in memory."""
    own = select(frozen_pages.c.content).where(frozen_pages.c.outcome_id == outcome_id)
    for number in count():
        if (page := connection.scalar(own.where(frozen_pages.c.page == number))) is None:
            return
        yield page
