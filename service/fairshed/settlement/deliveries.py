"""What each participant did in the window: its energies in whole Wh, its coverage and its flags."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fairshed.messages import Open
from fairshed.settlement.baselines import METHODS
from fairshed.settlement.chart import LoadChart
from fairshed.settlement.exact import Bools, Ints
from fairshed.settlement.explanations import Notes
from fairshed.settlement.metering.curves import Curve
from fairshed.settlement.metering.pages import Page

FLAGS = ("missing_data", "no_baseline", "no_adjustment", "estimated_data")


class Deliveries(NamedTuple):
    """A row for each participant. Load following has no pledge and no baseline, so those are 0."""

    participant_ids: Ints
    pledged_wh: Ints
    baseline_wh: Ints
    metered_wh: Ints
    gap_fill_wh: Ints  # the part of the last two for which the baseline stood in
    is_metered: Bools  # a given profile is not
    covered_seconds: Ints
    flags: Bools  # a column for each of FLAGS
    steps_wh: Ints  # a column for each of the program's steps
    max_delay_steps: Ints
    notes: Ints  # `Notes.members`

    @property
    def delivered_wh(self) -> Ints:
        return np.subtract(self.baseline_wh, self.metered_wh)

    @property
    def shortfall_wh(self) -> Ints:
        return np.subtract(self.pledged_wh, self.delivered_wh)

    @property
    def flag_counts(self) -> dict[str, int]:
        return {
            flag: count for flag, count in zip(FLAGS, self.flags.sum(axis=0).tolist(), strict=True) if count
        }


def in_id_order(pages: Iterable[Deliveries]) -> Deliveries:
    columns = [np.concatenate(column) for column in zip(*pages, strict=True)]
    ids = columns[0].tolist()
    order = np.array(sorted(range(len(ids)), key=ids.__getitem__))
    return Deliveries._make(column[order] for column in columns)


def measure(terms: Open, page: Page, chart: LoadChart) -> Deliveries:
    rows, gaps = len(page.participant_ids), page.window.gaps()
    notes, gap_seconds, zero = Notes(rows), gaps.seconds(rows), np.zeros(rows, np.int64)
    notes.add(gap_seconds > 0, gap_seconds=gap_seconds)
    metered = Curve.of(page.window)
    measured = Deliveries(
        participant_ids=np.array(page.participant_ids, object),
        pledged_wh=page.pledged_wh,
        baseline_wh=zero,
        metered_wh=zero,
        gap_fill_wh=zero,
        is_metered=page.window.meter_counts > 0,
        covered_seconds=page.window.seconds - gap_seconds,
        flags=np.column_stack([gap_seconds > 0, zero > 0, zero > 0, page.window.is_estimated()]),
        steps_wh=np.zeros((rows, 0), np.int64),
        max_delay_steps=page.max_delay_steps,
        notes=notes.members,
    )
    if terms.program.kind == "load_following":  # where a gap is zero load
        steps = len(terms.program.target_kwh)
        steps_wh = (page.window.by_step_wh(steps) + page.given.by_step_wh(steps)).rounded()
        return measured._replace(metered_wh=metered.total_wh().rounded(), steps_wh=steps_wh)

    notes.add(baseline_method=np.full(rows, f'"{terms.baseline.method}"', object))
    curve, exists, is_estimated, lacks_adjustment = METHODS[terms.baseline.method].baseline(
        terms.baseline, page, notes
    )
    # Where any meter lacks data the baseline stands in for them all, so that time earns no credit.
    fill = curve.during(gaps) * exists
    baseline = curve * exists + metered * ~exists
    metered += metered.during(gaps) * exists * -1 + fill
    fill_wh = fill.total_wh().rounded()
    notes.add(exists & (gap_seconds > 0), gap_fill_wh=fill_wh)
    chart.add("baseline", baseline)
    chart.add("metered", metered)
    flags = np.column_stack([zero > 0, ~exists, exists & lacks_adjustment, exists & is_estimated])
    return measured._replace(
        baseline_wh=baseline.total_wh().rounded(),
        metered_wh=metered.total_wh().rounded(),
        gap_fill_wh=fill_wh,
        covered_seconds=measured.covered_seconds * exists,
        flags=measured.flags | flags,
    )
