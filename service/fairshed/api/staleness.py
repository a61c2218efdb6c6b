"""Whether a resettle would have other inputs than the latest revision. `compute` runs as a report."""

import asyncio
import time
from typing import NamedTuple

from sqlalchemy import Connection

from fairshed.api.backend import Backend
from fairshed.api.errors import RequestError
from fairshed.api.ledger import Ledger, read_ledger
from fairshed.api.reader import READ_TIMEOUT_SECONDS
from fairshed.api.reports import process_database
from fairshed.api.responses import StaleReason
from fairshed.messages import Open
from fairshed.settlement import UnreadablePages, Unsettled, is_period, needed_span, window_of
from fairshed.settlement.snapshots import Snapshot
from fairshed.settlement.staleness import has_other_data, has_other_terms
from fairshed.store import losses, outcomes, periods, readings, requests, retention

WAIT_SECONDS = READ_TIMEOUT_SECONDS

_ZERO_LOAD_SECONDS = 3600  # that check reads the hour before the window, which retention does not spare


class Verdict(NamedTuple):
    stale: bool | None
    reason: StaleReason | None = None


NOT_ASKED = Verdict(None, StaleReason.NOT_ASKED)
_NO_INPUTS = Verdict(None, StaleReason.NO_INPUTS)


async def verdict(backend: Backend, ledger: Ledger) -> Verdict:
    """It neither fails nor waits long for want of a turn, since the rest of the event's answer is ready."""
    latest = ledger.revision(None)
    if latest is None or latest.adopted or ledger.event.cancelled:
        return _NO_INPUTS
    asked = backend.database_url, ledger.event.terms.event_id, latest.outcome_id
    try:
        async with asyncio.timeout(WAIT_SECONDS):
            return await backend.reports.get(compute, *asked, version=ledger.version)
    except (TimeoutError, RequestError):
        return Verdict(None, StaleReason.NOT_READY)


def compute(database_url: str, event_id: str, outcome_id: int) -> Verdict:
    with process_database(database_url).read() as connection:
        try:
            return _compare(connection, read_ledger(connection, event_id).event.terms, outcome_id)
        except UnreadablePages:  # `verify` reports the damage
            return _NO_INPUTS


def _compare(connection: Connection, terms: Open, outcome_id: int) -> Verdict:
    if losses.hiding_revisions(connection, terms.event_id):
        return Verdict(None, StaleReason.RECORDS_LOST)
    frozen = Snapshot(outcomes.frozen(connection, outcome_id))
    event = periods.with_listed_events(connection, requests.event_for(connection, terms))
    if has_other_terms(frozen.header, event):
        return Verdict(True, StaleReason.TERMS_CHANGED)
    if any(isinstance(listed, Unsettled) for listed in event.listed_events):
        return _NO_INPUTS
    if _may_have_expired(connection, event.opening):
        return Verdict(None, StaleReason.READINGS_EXPIRED)
    if has_other_data(frozen, event, readings.Lookup(connection)):
        return Verdict(True, StaleReason.DATA_CHANGED)
    if losses.holding(connection, time.time()):  # a correction may be among them
        return Verdict(None, StaleReason.RECORDS_LOST)
    return Verdict(False)


def _may_have_expired(connection: Connection, terms: Open) -> bool:
    kept_from = retention.kept_from(connection)
    if kept_from is None or is_period(terms):
        return False
    return min(needed_span(terms)[0], window_of(terms)[0] - _ZERO_LOAD_SECONDS) < kept_from
