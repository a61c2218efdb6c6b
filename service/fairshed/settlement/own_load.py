"""One participant's load and baseline through an event, worked out again from the frozen inputs."""

from collections.abc import Iterable

from fairshed.settlement import control_group
from fairshed.settlement.chart import LoadChart
from fairshed.settlement.checks import measure_checked
from fairshed.settlement.event import has_baselines, seconds_of
from fairshed.settlement.explanations import Chart
from fairshed.settlement.snapshots import Snapshot


def own_load(frozen: Iterable[bytes], participant_id: str) -> Chart | None:
    """None without a baseline, or once it is erased. Only it and the control meters are measured."""
    snapshot = Snapshot(frozen)
    terms, actions = snapshot.header.terms, snapshot.header.actions
    if not has_baselines(terms) or participant_id in snapshot.header.erasure.remnants:
        return None
    terms = terms.model_copy(update={"baseline": terms.baseline.model_copy(update={"placebo_days": 0})})
    _, pages = control_group.split_off(terms, snapshot.pages, actions)
    page = next((page for page in pages if participant_id in page.participant_ids), None)
    if page is None:
        return None
    measured = measure_checked(terms, page.only(page.rows_of({participant_id})), actions)
    if not measured.deliveries.has_baseline.any():
        return None
    chart = LoadChart(seconds_of(terms))
    chart.add(measured.curves)
    return chart.finished()
