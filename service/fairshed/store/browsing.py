"""Read-only queries for the HTTP routes. Each returns one page, and goes on from a key, not an offset."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, and_, exists, func, or_, select

from fairshed.messages import Settlement
from fairshed.settlement import Line
from fairshed.store.tables import events, outbox, outcomes, participants, payouts

_PUBLISHED = ~exists().where(outbox.c.outcome_id == outcomes.c.outcome_id)
_others = outcomes.alias()
_IS_LATEST = outcomes.c.revision == (
    select(func.max(_others.c.revision)).where(_others.c.event_id == outcomes.c.event_id).scalar_subquery()
)
_IS_LAST_ANSWER = outcomes.c.position == (
    select(func.max(_others.c.position)).where(_others.c.event_id == outcomes.c.event_id).scalar_subquery()
)


class ListedEvent(NamedTuple):
    starts_at: int
    event_id: str
    state: str
    roster_size: int
    terms: str


class LatestAnswer(NamedTuple):
    outcome_id: int
    settlement: Settlement
    published: bool


class ParticipantPayout(NamedTuple):
    event_id: str
    revision: int
    message: str
    published: bool
    is_latest: bool


def event_page(
    connection: Connection, state: str | None, after: tuple[int, str] | None, limit: int
) -> list[ListedEvent]:
    """The latest start first, and equal starts in id order."""
    start, event_id = events.c.starts_at, events.c.event_id
    query = select(*[events.c[name] for name in ListedEvent._fields]).order_by(start.desc(), event_id)
    if state:
        query = query.where(events.c.state == state)
    if after:
        query = query.where(start <= after[0], or_(start < after[0], event_id > after[1]))
    return list(map(ListedEvent._make, connection.execute(query.limit(limit))))


def event_row(connection: Connection, event_id: str) -> list[ListedEvent]:
    query = select(*[events.c[name] for name in ListedEvent._fields]).where(events.c.event_id == event_id)
    return list(map(ListedEvent._make, connection.execute(query)))


def latest_revisions(connection: Connection, event_ids: Sequence[str]) -> dict[str, LatestAnswer]:
    return _latest(connection, event_ids, _IS_LATEST)


def latest_answers(connection: Connection, event_ids: Sequence[str]) -> dict[str, LatestAnswer]:
    """Holds among them."""
    return _latest(connection, event_ids, _IS_LAST_ANSWER)


def _latest(
    connection: Connection, event_ids: Sequence[str], which: ColumnElement[bool]
) -> dict[str, LatestAnswer]:
    query = select(outcomes.c.event_id, outcomes.c.outcome_id, outcomes.c.message, _PUBLISHED)
    rows = connection.execute(query.where(outcomes.c.event_id.in_(event_ids), which))
    return {
        event_id: LatestAnswer(outcome_id, Settlement.model_validate_json(message), published)
        for event_id, outcome_id, message, published in rows
    }


def flagged_payouts(connection: Connection, outcome_id: int, after: str, limit: int) -> list[Line]:
    """In id order. No id can pass for an empty list of flags, since JSON escapes its quotes."""
    query = select(*[payouts.c[name] for name in Line._fields]).where(
        payouts.c.outcome_id == outcome_id,
        payouts.c.participant_id > after,
        ~payouts.c.message.contains('"flags":[]'),
    )
    return list(map(Line._make, connection.execute(query.order_by(payouts.c.participant_id).limit(limit))))


def unpublished(connection: Connection, event_id: str) -> set[int]:
    """The event's outcomes that still wait in the outbox."""
    query = select(outcomes.c.outcome_id).where(outcomes.c.event_id == event_id, ~_PUBLISHED)
    return set(connection.scalars(query))


def participant_payouts(
    connection: Connection, participant_id: str, after: tuple[str, int] | None, limit: int
) -> list[ParticipantPayout]:
    """In every revision of every event, by event id and then by revision."""
    event_id, revision = outcomes.c.event_id, outcomes.c.revision
    query = (
        select(event_id, revision, payouts.c.message, _PUBLISHED, _IS_LATEST)
        .join_from(payouts, outcomes, payouts.c.outcome_id == outcomes.c.outcome_id)
        .where(payouts.c.participant_id == participant_id)
        .order_by(event_id, revision)
    )
    if after:
        query = query.where(or_(event_id > after[0], and_(event_id == after[0], revision > after[1])))
    return list(map(ParticipantPayout._make, connection.execute(query.limit(limit))))


def is_known(connection: Connection, participant_id: str) -> bool:
    """Whether the participant has a payout or is on any roster."""
    paid = exists().where(payouts.c.participant_id == participant_id)
    # Rosters are keyed by event first, so this probes each event and scans none.
    enrolled = exists().where(
        participants.c.event_id.in_(select(events.c.event_id)),
        participants.c.participant_id == participant_id,
    )
    return bool(connection.scalar(select(or_(paid, enrolled))))


def payout(connection: Connection, outcome_id: int, participant_id: str) -> tuple[str, str | None] | None:
    """One payout's message and explanation."""
    row = connection.execute(
        select(payouts.c.message, payouts.c.explanation).where(
            payouts.c.outcome_id == outcome_id, payouts.c.participant_id == participant_id
        )
    ).first()
    return None if row is None else (row.message, row.explanation)


def amounts_between(
    connection: Connection, revisions: dict[int, int], first_id: str, last_id: str
) -> dict[str, dict[int, int]]:
    """Each participant's amount by revision. `revisions` gives the outcome id of each."""
    amounts: dict[str, dict[int, int]] = defaultdict(dict)
    query = select(payouts.c.participant_id, payouts.c.amount_minor).where(
        # Not BETWEEN: PostgreSQL takes no COLLATE in its first bound.
        payouts.c.participant_id >= first_id,
        payouts.c.participant_id <= last_id,
    )
    for revision, outcome_id in revisions.items():
        for participant_id, amount_minor in connection.execute(
            query.where(payouts.c.outcome_id == outcome_id)
        ):
            amounts[participant_id][revision] = amount_minor
    return amounts
