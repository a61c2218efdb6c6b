"""Enough of the window must have data, by heads and by pledges, so that a dead feed fines nobody."""

from fractions import Fraction
from math import floor

import numpy as np

from fairshed.messages import Open
from fairshed.settlement.deliveries import Deliveries
from fairshed.settlement.event import has_baselines
from fairshed.settlement.exact import Ints, times, total, with_room
from fairshed.settlement.findings import Rules
from fairshed.settlement.holds import CannotSettle, HoldReason


def mean_coverage(covered_seconds: Ints, due_seconds: Ints, weights: Ints | None = None) -> Fraction:
    weights = np.ones_like(covered_seconds) if weights is None else weights
    lengths, which = np.unique(due_seconds, return_inverse=True)
    weighted = with_room(times(covered_seconds, weights), len(weights))
    sums = np.zeros(len(lengths), weighted.dtype)
    np.add.at(sums, which, weighted)
    return sum(map(Fraction, sums.tolist(), lengths.tolist()), Fraction(0)) / total(weights)


def check(terms: Open, deliveries: Deliveries, rules: Rules) -> None:
    means: dict[str, Ints | None] = {"the mean data coverage": None}
    if rules is not Rules.RELEASE_0_1 and deliveries.pledged_wh.any():
        means["the data coverage, weighted by pledge,"] = deliveries.pledged_wh
    least, due = Fraction(terms.min_coverage), deliveries.due_seconds
    for name, weights in means.items():
        if (coverage := mean_coverage(deliveries.covered_seconds, due, weights)) >= least:
            continue
        counts, unchecked = deliveries.flag_counts, deliveries.covered_seconds.copy()
        # Without a baseline it lacks its history, whatever a check did to its window.
        needs_history = has_baselines(terms) and terms.baseline.method != "meter-before"
        for row in deliveries.rows_with_findings:
            if (deliveries.has_baseline[row] or not needs_history) and any(
                finding.action == "gap" for finding in deliveries.findings[row]
            ):
                unchecked[row] = due[row]
        detail = (
            f"{name} is {floor(coverage * 10_000) / 10_000:g}, "
            f"below min_coverage {terms.min_coverage}; participants: {len(deliveries.participant_ids)}, "
            f"with a gap in the window: {counts.get('missing_data', 0)}, "
            f"without a baseline: {counts.get('no_baseline', 0)}"
        )
        if emptied := int(np.count_nonzero(unchecked != deliveries.covered_seconds)):
            detail += f", with readings that a check set aside: {emptied}"
        awaits_data = any(mean_coverage(unchecked, due, each) < least for each in means.values())
        raise CannotSettle(HoldReason.LOW_COVERAGE, detail, awaits_data=awaits_data)
