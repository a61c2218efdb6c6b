"""The way from readings to money, which the worker, `fairshed settle` and `fairshed verify` all take."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain

from fairshed.messages import TermsWarning
from fairshed.settlement import checks, control_group, periods, snapshots
from fairshed.settlement.baselines.calendar import adjustment_hours, plan_of
from fairshed.settlement.chart import LoadChart
from fairshed.settlement.checks.warnings import warnings_of
from fairshed.settlement.deliveries import Deliveries, in_id_order
from fairshed.settlement.event import Event, is_period, seconds_of, window_of
from fairshed.settlement.explanations import Chart
from fairshed.settlement.findings import NO_CHECKS, Actions, Rules
from fairshed.settlement.holds import CannotSettle
from fairshed.settlement.ledger.results import Held, Result
from fairshed.settlement.measurement import measure_all
from fairshed.settlement.metering.collection import collect
from fairshed.settlement.metering.controls import collect_controls
from fairshed.settlement.metering.pages import Page, Plan
from fairshed.settlement.metering.runs import Fetch
from fairshed.settlement.remnants import Remnant
from fairshed.settlement.snapshots import Header, Snapshot


def window_is_complete(event: Event, fetch: Fetch) -> bool:
    """Whether every meter that counts has data for the window, and for the adjustment hours."""
    if is_period(event.opening):
        return True
    plan = Plan(window_of(event.opening), adjustment_hours(event.opening))
    pages = _collect_all(event, plan, fetch, NO_CHECKS)
    return all(page.window.is_complete().all() and page.before.is_complete().all() for page in pages)


def metered(event: Event, fetch: Fetch) -> tuple[Header, Iterator[Page]]:
    """Meters the hours that the baseline asks for, and runs the checks on readings."""
    plan = plan_of(event.opening)
    header = _header(event, tuple(warnings_of(event.opening, plan)))
    pages = _collect_all(event, plan, fetch, header.actions)
    if not event.erasure.remnants or not (erased := _erased_on_roster(event)):
        return header, pages
    # Their readings may be back after a replay, and must neither count nor be frozen again.
    erasure = event.erasure._replace(remnants=erased)
    return header._replace(erasure=erasure), (page.only(~page.rows_of(erased)) for page in pages)


def _erased_on_roster(event: Event) -> dict[str, Remnant]:
    on_roster = {one.participant_id for one in event.participants}
    return {name: remnant for name, remnant in event.erasure.remnants.items() if name in on_roster}


def _collect_all(event: Event, plan: Plan, fetch: Fetch, actions: Actions) -> Iterator[Page]:
    if not (actions.runs("zero_load") or actions.runs("implausible_data")):
        plan = plan._replace(hour_before=None)
    return chain(collect_controls(event, plan, fetch, actions), collect(event, plan, fetch, actions))


def _header(event: Event, warnings: tuple[TermsWarning, ...] = ()) -> Header:
    changes = {"participants": (), "min_coverage": event.min_coverage, "estimator": event.estimator}
    terms = event.opening.model_copy(update=changes)
    rules = Rules.OPENED_UNDER_0_1 if event.opened_before_checks else Rules.CURRENT
    return Header(terms, len(event.participants), event.participant_count, rules, warnings)


def freeze(event: Event, fetch: Fetch) -> Iterator[bytes]:
    """All that `settle` needs, in the form that is stored."""
    if event.opening.program.kind == "capacity":
        return snapshots.write(_header(event), periods.measure_period(event, event.opening.program))
    return snapshots.write(*metered(event, fetch))


def settle(frozen: Iterable[bytes], clock: Callable[[], float] | None = None) -> Result:
    """Splits an event's money from its frozen inputs, or holds it. `clock` only times the estimator."""
    # These load Numba, which a process that only admits messages and freezes inputs can do without.
    from fairshed.settlement.ledger.shares import split
    from fairshed.settlement.programs import PROGRAMS, capacity

    snapshot = Snapshot(frozen)
    header = snapshot.header
    terms, actions, program, deliveries = header.terms, header.actions, header.terms.program, None
    try:
        if program.kind == "capacity":
            period, chart = snapshot.read_period(), None
            checks.check_roster(header)
            if period.hold:
                raise period.hold
            deliveries = periods.deliveries_of(period, events := list(period.events))
            value = partial(capacity.value, program, events=events)
        else:
            checks.check_roster(header)
            deliveries, chart = measure_event(snapshot)
            value = partial(PROGRAMS[program.kind], program)
        checks.check_deliveries(terms, deliveries, actions)
        result = split(header, deliveries, value(terms, deliveries), chart, snapshot.digest(), clock)
        checks.check_amounts(terms, deliveries, result.revenue_minor + result.shapley_minor, actions)
    except CannotSettle as cause:
        flag_counts = deliveries.flag_counts if deliveries else {}
        return Held(header, snapshot.digest(), cause.reason, cause.detail, cause.awaits_data, flag_counts)
    return result


def measure_event(snapshot: Snapshot) -> tuple[Deliveries, Chart]:
    header, chart, pages = snapshot.header, LoadChart(seconds_of(snapshot.header.terms)), []
    control, measured_pages = measure_all(header, snapshot.pages)
    control_group.check(header.terms, control)
    for measured in measured_pages:
        chart.add(measured.curves)
        pages.append(measured.deliveries)
    return in_id_order(pages), chart.finished()
