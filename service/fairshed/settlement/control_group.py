"""What the meters that were not asked to respond used, against their own baselines."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from fairshed.messages import Open
from fairshed.settlement.baselines import placebo
from fairshed.settlement.checks import measure_checked
from fairshed.settlement.event import control_meters
from fairshed.settlement.exact import Ints, times, total
from fairshed.settlement.findings import Actions
from fairshed.settlement.holds import CannotSettle, HoldReason
from fairshed.settlement.metering.pages import FEWEST_CONTROLS, ControlGroup, Page

_OUTLIER_FACTOR = 10


def split_off(
    terms: Open, pages: Iterable[Page], actions: Actions
) -> tuple[ControlGroup | None, Iterator[Page]]:
    """Measures the control meters' pages, which come first. The participants' pages then carry the result."""
    pages = iter(pages)
    if not control_meters(terms):
        return None, pages
    rule = terms.baseline.model_copy(update={"adjustment": None, "placebo_days": 0})
    unadjusted = terms.model_copy(update={"baseline": rule})
    on_event_day: list[Ints] = []
    on_past_days: dict[str, list[Ints]] = defaultdict(list)
    while (page := next(pages, None)) and page.is_control:
        on_event_day.append(_energies_wh(unadjusted, page, actions))
        for trial in placebo.on_every_day(unadjusted, page) if terms.baseline.placebo_days else ():
            on_past_days[trial.day].append(np.stack([trial.baseline_wh, trial.metered_wh])[:, trial.counts])
    group, past = _group(on_event_day), {day: _group(energies) for day, energies in on_past_days.items()}
    return group, (
        one._replace(control=group, past_controls=past) for one in chain([page] if page else [], pages)
    )


def check(terms: Open, group: ControlGroup | None) -> None:
    if group is None or group.is_enough:
        return
    listed = len(control_meters(terms))
    detail = (
        f"{group.meter_count:,} of the {listed:,} control meters count, and {FEWEST_CONTROLS} must; the rest "
        "have a gap, no baseline, an overlapping event or a load far from their baseline"
        if group.meter_count < FEWEST_CONTROLS
        else f"the baselines of {group.meter_count:,} control meters do not sum to more than 0"
    )
    raise CannotSettle(HoldReason.NO_CONTROL, detail, awaits_data=listed >= FEWEST_CONTROLS)


def _energies_wh(terms: Open, page: Page, actions: Actions) -> Ints:
    """A row of baselines and one of metered energies, of the meters that have both in full."""
    found = measure_checked(terms, page, actions).deliveries
    counts = found.covered_seconds == page.window.seconds
    for row in found.rows_with_findings:  # what would hold a participant's event must move no money here
        counts[row] &= all(finding.action != "hold" for finding in found.findings[row])
    return np.stack([found.baseline_wh, found.metered_wh])[:, counts]


def _group(energies_wh: list[Ints]) -> ControlGroup:
    if not energies_wh:
        return ControlGroup()
    baseline_wh, metered_wh = np.concatenate(energies_wh, axis=1)
    counts = times(abs(baseline_wh - metered_wh), len(baseline_wh)) <= _OUTLIER_FACTOR * total(
        abs(baseline_wh)
    )
    return ControlGroup(int(counts.sum()), total(baseline_wh[counts]), total(metered_wh[counts]))
