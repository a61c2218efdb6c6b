"""The way from readings to money, which the worker, `fairshed settle` and `fairshed verify` all take."""

from collections.abc import Callable, Iterable, Iterator

from fairshed.settlement import checks, snapshots
from fairshed.settlement.baselines.calendar import plan_of
from fairshed.settlement.chart import LoadChart
from fairshed.settlement.deliveries import in_id_order, measure
from fairshed.settlement.event import Event, seconds_of, window_of
from fairshed.settlement.holds import CannotSettle
from fairshed.settlement.ledger.results import Held, Result
from fairshed.settlement.metering.collection import collect
from fairshed.settlement.metering.pages import Plan
from fairshed.settlement.metering.runs import Fetch
from fairshed.settlement.snapshots import Header, Snapshot


def window_is_complete(event: Event, fetch: Fetch) -> bool:
    """Whether every meter that counts has data for the whole window."""
    return all(
        page.window.is_complete().all() for page in collect(event, Plan(window_of(event.opening)), fetch)
    )


def freeze(event: Event, fetch: Fetch) -> Iterator[bytes]:
    """Meters the hours that the baseline asks for, into all that `settle` needs."""
    changes = {"participants": (), "min_coverage": event.min_coverage, "estimator": event.estimator}
    header = Header(
        event.opening.model_copy(update=changes), len(event.participants), event.participant_count
    )
    return snapshots.write(header, collect(event, plan_of(event.opening), fetch))


def settle(frozen: Iterable[bytes], clock: Callable[[], float] | None = None) -> Result:
    """Splits an event's money from its frozen inputs, or holds it. `clock` only times the estimator."""
    # These load Numba, which a process that only admits messages and freezes inputs can do without.
    from fairshed.settlement.ledger.shares import split
    from fairshed.settlement.programs import PROGRAMS

    snapshot = Snapshot(frozen)
    terms = snapshot.header.terms
    chart = LoadChart(seconds_of(terms))
    try:
        checks.check_roster(snapshot.header)
        deliveries = in_id_order(measure(terms, page, chart) for page in snapshot.pages)
        checks.check_deliveries(terms, deliveries)
        valuation = PROGRAMS[terms.program.kind](terms.program, terms, deliveries)
        return split(terms, deliveries, valuation, chart.finished(), snapshot.digest(), clock)
    except CannotSettle as cause:
        return Held(terms, snapshot.header.roster_size, snapshot.digest(), cause.reason, cause.detail)
