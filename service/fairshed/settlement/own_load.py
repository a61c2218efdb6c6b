"""One participant's load and baseline through an event, worked out again from the frozen inputs."""

from collections.abc import Iterable

from fairshed.settlement.chart import LoadChart
from fairshed.settlement.event import has_baselines, seconds_of
from fairshed.settlement.explanations import Chart
from fairshed.settlement.measurement import measure_one
from fairshed.settlement.snapshots import Snapshot


def own_load(frozen: Iterable[bytes], participant_id: str) -> Chart | None:
    """None without a baseline, or once it is erased. Only it and the control meters are measured."""
    snapshot = Snapshot(frozen)
    terms = snapshot.header.terms
    if not has_baselines(terms) or participant_id in snapshot.header.erasure.remnants:
        return None
    terms = terms.model_copy(update={"baseline": terms.baseline.model_copy(update={"placebo_days": 0})})
    measured = measure_one(snapshot.header._replace(terms=terms), snapshot.pages, participant_id)
    if measured is None or not measured.deliveries.has_baseline.any():
        return None
    chart = LoadChart(seconds_of(terms))
    chart.add(measured.curves)
    return chart.finished()
