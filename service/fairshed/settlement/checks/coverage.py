"""Enough of the window must have data, by heads and by pledges, so that a dead feed fines nobody."""

from fractions import Fraction
from math import floor

import numpy as np

from fairshed.messages import Open
from fairshed.settlement.deliveries import Deliveries
from fairshed.settlement.event import seconds_of
from fairshed.settlement.exact import Ints, times, total
from fairshed.settlement.findings import Rules
from fairshed.settlement.holds import CannotSettle, HoldReason


def mean_coverage(terms: Open, covered_seconds: Ints, weights: Ints | None = None) -> Fraction:
    weights = np.ones_like(covered_seconds) if weights is None else weights
    return Fraction(total(times(covered_seconds, weights)), seconds_of(terms) * total(weights))


def check(terms: Open, deliveries: Deliveries, rules: Rules) -> None:
    means: dict[str, Ints | None] = {"the mean data coverage": None}
    if rules is not Rules.RELEASE_0_1 and deliveries.pledged_wh.any():
        means["the data coverage, weighted by pledge,"] = deliveries.pledged_wh
    least = Fraction(terms.min_coverage)
    for name, weights in means.items():
        if (coverage := mean_coverage(terms, deliveries.covered_seconds, weights)) >= least:
            continue
        counts, unchecked = deliveries.flag_counts, deliveries.covered_seconds.copy()
        for row in deliveries.rows_with_findings:
            if any(finding.action == "gap" for finding in deliveries.findings[row]):
                unchecked[row] = seconds_of(terms)
        detail = (
            f"{name} is {floor(coverage * 10_000) / 10_000:g}, "
            f"below min_coverage {terms.min_coverage}; participants: {len(deliveries.participant_ids)}, "
            f"with a gap in the window: {counts.get('missing_data', 0)}, "
            f"without a baseline: {counts.get('no_baseline', 0)}"
        )
        if emptied := int(np.count_nonzero(unchecked != deliveries.covered_seconds)):
            detail += f", with readings that a check set aside: {emptied}"
        awaits_data = any(mean_coverage(terms, unchecked, each) < least for each in means.values())
        raise CannotSettle(HoldReason.LOW_COVERAGE, detail, awaits_data=awaits_data)
