"""What the page shows of each event, from a bounded number of indexed reads."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Connection

from fairshed.api.errors import Code, RequestError
from fairshed.api.ledger import read_ledger
from fairshed.api.page.remedies import Remedy, remedies
from fairshed.api.parameters import EVENTS_CURSOR, FLAGGED_CURSOR, PageQuery, State
from fairshed.messages import Open, Settlement
from fairshed.settlement import Line, meters_read
from fairshed.store import browsing, rosters, status

HOLDS_ON_TOP = 10
NAMES_IN_A_LIST = 5
MAX_PAYOUTS_SEARCHED_IN_A_LIST = 2000  # of each event; a larger one names the flagged on its own page


@dataclass(frozen=True)
class Card:
    terms: Open
    state: str
    roster_size: int
    revision: Settlement | None  # the latest
    published: bool
    hold: Settlement | None
    remedies: list[Remedy]
    flagged: list[Line]
    more_flagged: bool


@dataclass(frozen=True)
class Listing:
    counts: dict[str, int]
    held: list[Card]
    events: list[Card]
    next_cursor: str | None


def listing(connection: Connection, state: State | None, query: PageQuery) -> Listing:
    rows = browsing.event_page(connection, state, EVENTS_CURSOR.read(query.cursor), query.limit + 1)
    page = rows[: query.limit]
    cursor = EVENTS_CURSOR.write((page[-1].starts_at, page[-1].event_id)) if rows != page else None
    counts = status.events_by_state(connection)
    if state == "held":
        return Listing(counts, _cards(connection, page), [], cursor)
    is_front = state is None and query.cursor is None
    held = browsing.event_page(connection, "held", None, HOLDS_ON_TOP) if is_front else []
    return Listing(counts, _cards(connection, held), _cards(connection, page), cursor)


def card(connection: Connection, event_id: str) -> Card:
    return _cards(connection, browsing.event_row(connection, event_id))[0]


def flagged_page(connection: Connection, event_id: str, query: PageQuery) -> tuple[list[Line], str | None]:
    """The latest revision's payouts that have a flag, and the cursor that goes on with them."""
    latest = read_ledger(connection, event_id).revision(None)
    if latest is None:
        return [], None
    outcome_id, after = FLAGGED_CURSOR.read(query.cursor) or (latest.outcome_id, "")
    if outcome_id != latest.outcome_id:
        raise RequestError(Code.BAD_CURSOR, "cursor: belongs to another event or revision; start again")
    lines = browsing.flagged_payouts(connection, outcome_id, after, query.limit + 1)
    page = lines[: query.limit]
    return page, FLAGGED_CURSOR.write((outcome_id, page[-1].participant_id)) if lines != page else None


def meters_of(connection: Connection, terms: Open, lines: Sequence[Line]) -> dict[str, Sequence[str]]:
    """The first few meters of each who is still on the roster."""
    members = rosters.enrolled(connection, terms.event_id, [line.participant_id for line in lines])
    return {name: meters_read(terms, member)[:NAMES_IN_A_LIST] for name, member in members.items()}


def _cards(connection: Connection, rows: Sequence[browsing.ListedEvent]) -> list[Card]:
    revisions = browsing.latest_revisions(connection, [row.event_id for row in rows])
    holds = browsing.latest_answers(connection, [row.event_id for row in rows if row.state == "held"])
    cards = []
    for row in rows:
        latest, held = revisions.get(row.event_id), holds.get(row.event_id)
        terms = Open.model_validate_json(row.terms)
        flagged: list[Line] = []
        if latest and row.state != "cancelled" and _is_small(latest.settlement):
            flagged = browsing.flagged_payouts(connection, latest.outcome_id, "", NAMES_IN_A_LIST + 1)
        cards.append(
            Card(
                terms=terms,
                state=row.state,
                roster_size=row.roster_size,
                revision=latest.settlement if latest else None,
                published=bool(latest and latest.published),
                hold=held.settlement if held else None,
                remedies=list(remedies(terms, held.settlement, held.outcome_id)) if held else [],
                flagged=flagged[:NAMES_IN_A_LIST],
                more_flagged=len(flagged) > NAMES_IN_A_LIST,
            )
        )
    return cards


def _is_small(revision: Settlement) -> bool:
    return revision.participant_count <= MAX_PAYOUTS_SEARCHED_IN_A_LIST
