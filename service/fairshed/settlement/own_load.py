"""One participant's load and baseline through an event, worked out again from the frozen inputs."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fairshed.settlement import control_group
from fairshed.settlement.chart import LoadChart
from fairshed.settlement.checks import measure_checked
from fairshed.settlement.event import has_baselines, is_period, seconds_of
from fairshed.settlement.explanations import Chart
from fairshed.settlement.metering.loads import Load
from fairshed.settlement.metering.pages import Page
from fairshed.settlement.snapshots import Snapshot


def own_load(frozen: Iterable[bytes], participant_id: str) -> Chart | None:
    """None without a baseline. Only this participant and the control meters are measured."""
    snapshot = Snapshot(frozen)
    terms, actions = snapshot.header.terms, snapshot.header.actions
    if is_period(terms) or not has_baselines(terms):
        return None
    terms = terms.model_copy(update={"baseline": terms.baseline.model_copy(update={"placebo_days": 0})})
    _, pages = control_group.split_off(terms, snapshot.pages, actions)
    page = next((page for page in pages if participant_id in page.participant_ids), None)
    if page is None:
        return None
    measured = measure_checked(terms, _page_of_one(page, page.participant_ids.index(participant_id)), actions)
    if not measured.deliveries.has_baseline[0]:
        return None
    chart = LoadChart(seconds_of(terms))
    chart.add(measured.curves)
    return chart.finished()


def _page_of_one(page: Page, row: int) -> Page:
    def its_part(field: object) -> object:
        if isinstance(field, Load):
            return _load_of_one(field, row)
        return field[row : row + 1] if isinstance(field, np.ndarray) else field

    meters = np.flatnonzero(page.window.meter_rows == row)
    return Page._make(map(its_part, page))._replace(
        participant_ids=[page.participant_ids[row]],
        meter_ids=[page.meter_ids[meter] for meter in meters],
        reads_zero=page.reads_zero[meters],
        findings=[],
    )


def _load_of_one(load: Load, row: int) -> Load:
    own = load.stretches.take(load.row == row)
    own = own._replace(meter=own.meter - load.meter_counts[:row].sum())
    return replace(load, meter_counts=load.meter_counts[row : row + 1], stretches=own).compact()
