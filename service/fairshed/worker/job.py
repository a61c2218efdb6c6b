"""Answers one leased request. This runs in a pool process, with a connection of its own."""

import time
from dataclasses import dataclass, field
from functools import cache

from sqlalchemy import Connection

from fairshed import settlement
from fairshed.lifecycle.machine import request_of
from fairshed.lifecycle.review import reviewed
from fairshed.messages import Cancel, Close, Open, Resettle, Settlement
from fairshed.settlement import Held, Outcome, Request, Standing
from fairshed.store import events, leases, losses, offsets, outcomes, periods, readings, requests, retention
from fairshed.store.database import Database, Superseded
from fairshed.store.events import StoredEvent
from fairshed.store.leases import Lease
from fairshed.store.outcomes import StoredOutcome
from fairshed.store.requests import StoredRequest

_RECHECK_SECONDS = 0.5
_RECHECK_FACTOR = 4  # an event that waits for data gets at most a fifth of a process


@dataclass(frozen=True)
class Report:
    """`settlement` is None when the event still waits."""

    settlement: Settlement | None = None
    stage_seconds: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class _Frozen:
    message: Close | Resettle
    terms: Open
    roster_size: int
    pages: list[bytes]
    standing: Standing | None
    may_wait: bool


class _ServiceHold(Exception):
    """A reason and its detail that lie in the service, and not in the event."""


def answer(database_url: str, stall_seconds: float, lease: Lease) -> Report:
    database = _database(database_url, stall_seconds)
    started = time.perf_counter()
    with database.read() as connection:
        event, request = _load(connection, lease)
        prepared = _prepare(connection, event, request)
    frozen_at = time.perf_counter()
    if prepared is None:
        return _wait(database, lease, started)

    stages = {"freeze": frozen_at - started}
    pages: list[bytes] = []
    if isinstance(prepared, _Frozen):
        pages = prepared.pages
        result = settlement.settle(pages, clock=time.perf_counter)
        if prepared.may_wait and isinstance(result, Held) and result.awaits_data:
            return _wait(database, lease, started)
        stages["estimator"] = result.estimator_seconds or 0
        stages["baselines"] = time.perf_counter() - frozen_at - stages["estimator"]
        outcome = settlement.issue(result, request_of(request.message), prepared.standing)
        outcome = reviewed(outcome, prepared.terms, prepared.roster_size, prepared.message)
    else:
        outcome = prepared
    outcome = _marked(outcome, event)
    settled_at = time.perf_counter()
    rows = outcomes.rows_of(outcome)
    issued_at = time.perf_counter()
    with database.write() as connection:
        outcomes.commit(connection, lease, outcome, rows, pages, time.time())
    stages |= {"payouts": issued_at - settled_at, "store": time.perf_counter() - issued_at}
    return Report(outcome.settlement, stages)


def preview(database: Database, event_id: str) -> Outcome | None:
    """What a bare resettle would issue now, were it approved. None if the event takes no resettle."""
    request = Request("resettle")
    with database.read() as connection:
        event = events.find(connection, event_id)
        if event is None or event.cancelled:
            return None
        inputs = periods.with_listed_events(connection, requests.event_for(connection, event.terms))
        try:
            standing = _sound_standing(connection, inputs.opening, time.time())
        except _ServiceHold as held:
            return _marked(settlement.hold(event.terms, event.roster_size, request, *held.args), event)
        pages = list(settlement.freeze(inputs, readings.Lookup(connection)))
    return _marked(settlement.issue(settlement.settle(pages), request, standing), event)


def give_up(connection: Connection, lease: Lease, detail: str) -> Report:
    """Holds an event that cannot be computed. It runs in the worker, as the pool may be what fails."""
    event, request = _load(connection, lease)
    outcome = _marked(_hold(event, request, "settlement_failed", detail), event)
    outcomes.commit(connection, lease, outcome, [], [], time.time())
    return Report(outcome.settlement)


def _wait(database: Database, lease: Lease, started: float) -> Report:
    pause_seconds = max(_RECHECK_SECONDS, _RECHECK_FACTOR * (time.perf_counter() - started))
    with database.write() as connection:
        leases.retry(connection, lease, time.time() + pause_seconds, failures=0)
    return Report()


def _load(connection: Connection, lease: Lease) -> tuple[StoredEvent, StoredRequest]:
    event = events.find(connection, lease.event_id)
    request = requests.find(connection, lease.event_id, lease.request_key)
    if event is None or request is None or not request.pending:
        raise Superseded(f"the event {lease.event_id!r} no longer waits for this answer")
    return event, request


def _prepare(connection: Connection, event: StoredEvent, request: StoredRequest) -> _Frozen | Outcome | None:
    """Reads all that the answer needs from one snapshot: frozen inputs, a ready outcome, or None to wait."""
    message, terms = request.message, event.terms
    if isinstance(message, Cancel):
        return _cancel(connection, event, outcomes.history(connection, terms.event_id))

    if request.barrier is None or not offsets.have_reached(offsets.stored(connection), request.barrier):
        return None
    inputs, fetch = requests.event_for(connection, terms, message), readings.Lookup(connection)
    try:
        standing = _sound_standing(connection, inputs.opening, request.sent_at)
    except _ServiceHold as held:
        return _hold(event, request, *held.args)

    may_wait = isinstance(message, Close) and not request.grace_is_over
    if may_wait and not settlement.window_is_complete(inputs, fetch):
        return None
    if periods.awaits_answers(connection, inputs.opening, request.sent_at, time.time()):
        return None
    pages = list(settlement.freeze(periods.with_listed_events(connection, inputs), fetch))
    return _Frozen(message, inputs.opening, len(inputs.participants), pages, standing, may_wait)


def _sound_standing(connection: Connection, terms: Open, sent_at: float) -> Standing | None:
    """What the event has paid, unless the store lacks something that its next revision needs."""
    if loss := losses.holding(connection, sent_at):
        raise _ServiceHold("output_lost" if loss.is_output else "input_lost", str(loss))
    if loss := losses.hiding_revisions(connection, terms.event_id):
        detail = f"{loss}, where it may have been paid; if it was not, see `fairshed losses --release`"
        raise _ServiceHold("output_lost", detail)
    kept_from = retention.kept_from(connection)
    if (
        kept_from is not None
        and not settlement.is_period(terms)
        and settlement.needed_span(terms)[0] < kept_from
    ):
        raise _ServiceHold("readings_expired", "retention has removed readings that it may need")
    try:
        return outcomes.standing(connection, outcomes.history(connection, terms.event_id))
    except outcomes.HistoryIncomplete as error:
        raise _ServiceHold("output_lost", str(error)) from None


def _cancel(connection: Connection, event: StoredEvent, history: list[StoredOutcome]) -> Outcome | None:
    """A cancel is final and cannot be held, so it waits while what it must reverse is in doubt."""
    output_lost = any(loss.is_output for loss in losses.unaccepted(connection))
    if output_lost or losses.hiding_revisions(connection, event.terms.event_id):
        return None
    try:
        return settlement.cancel(event.terms, event.roster_size, outcomes.standing(connection, history))
    except outcomes.HistoryIncomplete:
        return None


def _hold(event: StoredEvent, request: StoredRequest, reason: str, detail: str) -> Outcome:
    return settlement.hold(event.terms, event.roster_size, request_of(request.message), reason, detail)


def _marked(outcome: Outcome, event: StoredEvent) -> Outcome:
    """Kafka keeps the mark, for a database that is rebuilt from it."""
    mark = {"opened_before_checks": event.opened_before_checks}
    return outcome._replace(settlement=outcome.settlement.model_copy(update=mark))


@cache
def _database(url: str, stall_seconds: float) -> Database:
    return Database(url, stall_seconds=stall_seconds)
