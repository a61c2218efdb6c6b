"""The way from readings to money, which the worker, `fairshed settle` and `fairshed verify` all take."""

from collections.abc import Callable, Iterable, Iterator

from fairshed.settlement import checks, snapshots
from fairshed.settlement.baselines.calendar import hours_before, plan_of
from fairshed.settlement.chart import LoadChart
from fairshed.settlement.checks.warnings import warnings_of
from fairshed.settlement.deliveries import Deliveries, in_id_order
from fairshed.settlement.event import Event, seconds_of, window_of
from fairshed.settlement.findings import NO_CHECKS, Rules
from fairshed.settlement.holds import CannotSettle
from fairshed.settlement.ledger.results import Held, Result
from fairshed.settlement.metering.collection import collect
from fairshed.settlement.metering.pages import Page, Plan
from fairshed.settlement.metering.runs import Fetch
from fairshed.settlement.snapshots import Header, Snapshot


def window_is_complete(event: Event, fetch: Fetch) -> bool:
    """Whether every meter that counts has data for the window, and for the adjustment hours before it."""
    pages = collect(event, Plan(window_of(event.opening), hours_before(event.opening)), fetch, NO_CHECKS)
    return all(page.window.is_complete().all() and page.before.is_complete().all() for page in pages)


def metered(event: Event, fetch: Fetch) -> tuple[Header, Iterator[Page]]:
    """Meters the hours that the baseline asks for, and runs the checks on readings."""
    changes = {"participants": (), "min_coverage": event.min_coverage, "estimator": event.estimator}
    terms, plan = event.opening.model_copy(update=changes), plan_of(event.opening)
    rules = Rules.OPENED_UNDER_0_1 if event.opened_before_checks else Rules.CURRENT
    header = Header(
        terms, len(event.participants), event.participant_count, rules, tuple(warnings_of(terms, plan))
    )
    return header, collect(event, plan, fetch, header.actions)


def freeze(event: Event, fetch: Fetch) -> Iterator[bytes]:
    """All that `settle` needs, in the form that is stored."""
    return snapshots.write(*metered(event, fetch))


def settle(frozen: Iterable[bytes], clock: Callable[[], float] | None = None) -> Result:
    """Splits an event's money from its frozen inputs, or holds it. `clock` only times the estimator."""
    # These load Numba, which a process that only admits messages and freezes inputs can do without.
    from fairshed.settlement.ledger.shares import split
    from fairshed.settlement.programs import PROGRAMS

    snapshot = Snapshot(frozen)
    header = snapshot.header
    terms, actions, chart, deliveries = (
        header.terms,
        header.actions,
        LoadChart(seconds_of(header.terms)),
        None,
    )

    def measure(page: Page) -> Deliveries:
        measured = checks.measure_checked(terms, page, actions)
        chart.add(measured.curves)
        return measured.deliveries

    try:
        checks.check_roster(header)
        deliveries = in_id_order(map(measure, snapshot.pages))
        checks.check_deliveries(terms, deliveries, actions)
        valuation = PROGRAMS[terms.program.kind](terms.program, terms, deliveries)
        result = split(header, deliveries, valuation, chart.finished(), snapshot.digest(), clock)
        checks.check_amounts(terms, deliveries, result.revenue_minor + result.shapley_minor, actions)
    except CannotSettle as cause:
        flag_counts = deliveries.flag_counts if deliveries else {}
        return Held(header, snapshot.digest(), cause.reason, cause.detail, cause.awaits_data, flag_counts)
    return result
