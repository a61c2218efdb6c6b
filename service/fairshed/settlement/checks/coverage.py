"""Enough of the window must have data, so that a dead feed fines nobody."""

from fractions import Fraction
from math import floor

from fairshed.messages import Open
from fairshed.settlement.deliveries import Deliveries
from fairshed.settlement.event import seconds_of
from fairshed.settlement.exact import total
from fairshed.settlement.holds import CannotSettle, HoldReason


def mean_coverage(terms: Open, deliveries: Deliveries) -> Fraction:
    return Fraction(total(deliveries.covered_seconds), seconds_of(terms) * len(deliveries.covered_seconds))


def check(terms: Open, deliveries: Deliveries) -> None:
    coverage, counts = mean_coverage(terms, deliveries), deliveries.flag_counts
    if coverage < Fraction(terms.min_coverage):
        detail = (
            f"the mean data coverage is {floor(coverage * 10_000) / 10_000:g}, "
            f"below min_coverage {terms.min_coverage}; participants: {len(deliveries.participant_ids)}, "
            f"with a gap in the window: {counts.get('missing_data', 0)}, "
            f"without a baseline: {counts.get('no_baseline', 0)}"
        )
        raise CannotSettle(HoldReason.LOW_COVERAGE, detail)
