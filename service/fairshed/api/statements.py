"""A stored event's statement. `compute` is a report, and runs in the reports' process."""

import time
from collections.abc import Iterator
from dataclasses import replace

from sqlalchemy import Connection

from fairshed.api import running
from fairshed.api.errors import Code, RequestError
from fairshed.api.ledger import Ledger, read_ledger
from fairshed.api.reports import process_database
from fairshed.messages import Payout
from fairshed.settlement import Chart, UnreadablePages, own_load
from fairshed.statement import Answer, Entry, Statement, render
from fairshed.store import browsing, outcomes, rosters
from fairshed.store.database import chunks
from fairshed.store.outcomes import StoredOutcome

MAX_EARLIER_REVISIONS = 20
_PAGE_PAYOUTS = 5000


def compute(database_url: str, event_id: str, revision: int | None, participant_id: str | None) -> bytes:
    with process_database(database_url).read() as connection:
        return render(_statement(connection, read_ledger(connection, event_id), revision, participant_id))


def _statement(connection: Connection, ledger: Ledger, revision: int | None, only: str | None) -> Statement:
    event, shown = ledger.event, ledger.revision(revision)
    answers = {
        one.outcome_id: Answer(
            one.settlement, one.overview, one.created_at, ledger.is_published(one), one.adopted
        )
        for one in ledger.history
    }
    page = Statement(event.terms, event.state, event.roster_size, list(answers.values()), participant_id=only)
    if shown:
        earlier = _earlier(ledger, shown)
        if only is None:
            entries = _all_entries(connection, shown, earlier)
        else:
            entries = iter([_one_entry(connection, shown, earlier, only)])
            page = replace(page, own_load=_own_load(connection, shown, only))
        return replace(
            page, shown=answers[shown.outcome_id], entries=entries, earlier_revisions=list(earlier)
        )
    if only is not None and not rosters.enrolled(connection, event.terms.event_id, [only]):
        raise RequestError(Code.UNKNOWN_PARTICIPANT, f"the event's roster has no participant {only!r}")
    if not ledger.is_running:
        return page
    now = int(time.time())
    totals = running.measure(connection, event.terms, now)
    deltas = [delta for delta in totals.participants if only in (None, delta.participant_id)]
    return replace(page, running=totals.model_copy(update={"participants": deltas}), running_at=now)


def _own_load(connection: Connection, shown: StoredOutcome, only: str) -> Chart | None:
    try:
        return own_load(outcomes.frozen(connection, shown.outcome_id), only)
    except UnreadablePages:  # a cancellation and a restored revision have none, and `verify` reports damage
        return None


def _earlier(ledger: Ledger, shown: StoredOutcome) -> dict[int, int]:
    """The outcome ids of the revisions just before the one shown, by revision."""
    revisions = ledger.revisions
    numbers = sorted(number for number in revisions if number < (shown.settlement.revision or 0))
    return {number: revisions[number].outcome_id for number in numbers[-MAX_EARLIER_REVISIONS:]}


def _all_entries(connection: Connection, shown: StoredOutcome, earlier: dict[int, int]) -> Iterator[Entry]:
    for rows in chunks(outcomes.all_payouts(connection, shown.outcome_id), _PAGE_PAYOUTS):
        amounts = browsing.amounts_between(
            connection, earlier, rows[0].participant_id, rows[-1].participant_id
        )
        for row in rows:
            payout = Payout.model_validate_json(row.message)
            yield Entry(payout, row.explanation, amounts.get(row.participant_id, {}))


def _one_entry(connection: Connection, shown: StoredOutcome, earlier: dict[int, int], only: str) -> Entry:
    found = browsing.payout(connection, shown.outcome_id, only)
    if found is None:
        detail = f"revision {shown.settlement.revision} has no payout for the participant {only!r}"
        raise RequestError(Code.UNKNOWN_PARTICIPANT, detail)
    message, explanation = found
    amounts = browsing.amounts_between(connection, earlier, only, only)
    return Entry(Payout.model_validate_json(message), explanation, amounts.get(only, {}))
