"""The answers that take only a few indexed reads."""

import json
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection

from fairshed.api.errors import Code, RequestError
from fairshed.api.ledger import Ledger, read_ledger
from fairshed.api.parameters import (
    DEAD_LETTERS_CURSOR,
    EVENTS_CURSOR,
    PARTICIPANT_CURSOR,
    PAYOUTS_CURSOR,
    EventsQuery,
    PageQuery,
    PayoutsQuery,
)
from fairshed.api.responses import (
    DeadLetterPage,
    EventDetail,
    EventPage,
    EventSummary,
    ListedDeadLetter,
    ParticipantPayoutPage,
    PayoutPage,
    RecordedPayout,
    RecordedSettlement,
)
from fairshed.messages import Open, Payout, Settlement
from fairshed.store import browsing, dead_letters, outcomes
from fairshed.store.outcomes import StoredOutcome


def event_page(connection: Connection, query: EventsQuery) -> EventPage:
    # Here and below, one more row than the page holds tells whether another page follows.
    rows = browsing.event_page(connection, query.state, EVENTS_CURSOR.read(query.cursor), query.limit + 1)
    page = rows[: query.limit]
    latest = browsing.latest_revisions(connection, [row.event_id for row in page])
    items = []
    for row in page:
        _, settlement, published = latest.get(row.event_id, (None, None, None))
        terms = Open.model_validate_json(row.terms)
        items.append(EventSummary(**_summary(terms, row.state, row.roster_size, settlement, published)))
    cursor = EVENTS_CURSOR.write((page[-1].starts_at, page[-1].event_id)) if rows != page else None
    return EventPage(items=items, next_cursor=cursor)


def event_detail(ledger: Ledger) -> EventDetail:
    event, latest = ledger.event, ledger.revision(None)
    standing = (latest.settlement, ledger.is_published(latest)) if latest else (None, None)
    return EventDetail(
        **_summary(event.terms, event.state, event.roster_size, *standing),
        terms=event.terms.model_dump(mode="json", exclude={"participants"}),
        settlements=[_recorded(ledger, outcome) for outcome in ledger.history],
    )


def payout_page(connection: Connection, event_id: str, query: PayoutsQuery) -> PayoutPage:
    ledger = read_ledger(connection, event_id)
    outcome, after = ledger.revision(query.revision), ""
    if position := PAYOUTS_CURSOR.read(query.cursor):
        outcome_id, after = position
        outcome = _continued(ledger, outcome_id, query.revision)
    rows = outcomes.payout_page(connection, outcome.outcome_id, after, query.limit + 1) if outcome else []
    page, cursor = rows[: query.limit], None
    if outcome and rows != page:
        cursor = PAYOUTS_CURSOR.write((outcome.outcome_id, page[-1].participant_id))
    return PayoutPage(
        event_id=event_id,
        state=ledger.event.state,
        latest_revision=max(ledger.revisions, default=None),
        settlement=_recorded(ledger, outcome) if outcome else None,
        items=[Payout.model_validate_json(row.message) for row in page],
        next_cursor=cursor,
    )


def participant_page(connection: Connection, participant_id: str, query: PageQuery) -> ParticipantPayoutPage:
    after = PARTICIPANT_CURSOR.read(query.cursor)
    rows = browsing.participant_payouts(connection, participant_id, after, query.limit + 1)
    if not rows and not browsing.is_known(connection, participant_id):
        raise RequestError(Code.UNKNOWN_PARTICIPANT, f"no event has the participant {participant_id!r}")
    page = rows[: query.limit]
    items = [
        RecordedPayout(**json.loads(row.message), published=row.published, is_latest=row.is_latest)
        for row in page
    ]
    cursor = PARTICIPANT_CURSOR.write((page[-1].event_id, page[-1].revision)) if rows != page else None
    return ParticipantPayoutPage(items=items, next_cursor=cursor)


def dead_letter_page(connection: Connection, query: PageQuery) -> DeadLetterPage:
    rows = dead_letters.latest(connection, query.limit + 1, DEAD_LETTERS_CURSOR.read(query.cursor))
    page = rows[: query.limit]
    items = [
        ListedDeadLetter(**row._asdict(), refused_at=datetime.fromtimestamp(int(row.created_at), UTC))
        for row in page
    ]
    cursor = DEAD_LETTERS_CURSOR.write(page[-1].id) if rows != page else None
    return DeadLetterPage(items=items, next_cursor=cursor)


def _continued(ledger: Ledger, outcome_id: int, asked: int | None) -> StoredOutcome:
    """The revision that the first page came from, so that a resettle meanwhile never mixes two."""
    for number, outcome in ledger.revisions.items():
        if outcome.outcome_id == outcome_id and asked in (None, number):
            return outcome
    detail = "cursor: belongs to another event or revision, or to one that a restore replaced; start again"
    raise RequestError(Code.BAD_CURSOR, detail)


def _summary(
    terms: Open, state: str, roster_size: int, latest: Settlement | None, published: bool | None
) -> dict[str, Any]:
    return {
        "event_id": terms.event_id,
        "state": state,
        "start": terms.start,
        "end": terms.end,
        "program": terms.program.kind,
        "currency": terms.currency,
        "roster_size": roster_size,
        "revision": latest and latest.revision,
        "total_minor": latest and latest.total_minor,
        "published": published,
    }


def _recorded(ledger: Ledger, outcome: StoredOutcome) -> RecordedSettlement:
    return RecordedSettlement(
        **dict(outcome.settlement),
        published=ledger.is_published(outcome),
        restored=outcome.adopted,
        recorded_at=datetime.fromtimestamp(int(outcome.created_at), UTC),
    )
