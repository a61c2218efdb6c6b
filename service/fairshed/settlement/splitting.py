"""From a program's game to each participant's money."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable
from fractions import Fraction
from math import fsum
from operator import add

from fairshed import limits
from fairshed.messages import Open, minor_digits
from fairshed.settlement.explanations import Overview
from fairshed.settlement.money import split_by_values, split_pro_rata
from fairshed.settlement.pages import Header
from fairshed.settlement.programs import Stakes, mean_coverage
from fairshed.settlement.results import CannotSettle, HoldReason, Share, Split
from fairshed.settlement.units import figure, share_figure
from fairshed.shapley import BudgetError, Estimate, WorkLimitError, estimate

EXACT_TOLERANCE_MINOR = Fraction(1, 1000)


def split(header: Header, stakes: Stakes, input_digest: str, clock: Callable[[], float] | None) -> Split:
    terms, deliveries = header.terms, stakes.deliveries
    revenue_total, shapley_total = round(stakes.revenue_minor), round(stakes.shapley_minor)
    _check_amounts([revenue_total, shapley_total, revenue_total + shapley_total])

    units_per_value = Fraction(stakes.minor_per_value, 10 ** minor_digits(terms.currency))
    started = clock() if clock else 0.0
    result = _estimate(terms, stakes, units_per_value)
    estimator_seconds = clock() - started if clock else None

    revenues = split_pro_rata(stakes.revenue_minor, [delivery.pledged_wh or 0 for delivery in deliveries])
    shapleys = split_by_values(stakes.shapley_minor, (result.values * float(stakes.minor_per_value)).tolist())
    _check_amounts([*shapleys, *map(add, revenues, shapleys)])
    pro_rata = map(add, revenues, split_pro_rata(stakes.shapley_minor, stakes.pro_rata_weights))
    values = (result.values * float(units_per_value)).tolist()
    errors = (result.std_errors * float(units_per_value)).tolist()

    overview = Overview(
        terms=terms,
        revenue_minor=revenue_total,
        shapley_minor=shapley_total,
        data_coverage=share_figure(*mean_coverage(header, deliveries).as_integer_ratio()),
        flag_counts=Counter(flag for delivery in deliveries for flag in delivery.flags),
        **stakes.overview,
    )
    return Split(
        terms=terms,
        input_digest=input_digest,
        shares=list(map(Share, deliveries, revenues, shapleys, pro_rata, values, errors)),
        overview=overview,
        method=result.method,
        samples=result.samples,
        variance_sum=figure(fsum(error * error for error in errors)),
        max_std_error=figure(max(errors)),
        balance_residual=figure(result.balance_residual * float(units_per_value)),
        estimator_seconds=estimator_seconds,
    )


def _estimate(terms: Open, stakes: Stakes, units_per_value: Fraction) -> Estimate:
    options = terms.estimator
    seed = int.from_bytes(hashlib.sha256(terms.event_id.encode()).digest()[:8]) >> 1
    tolerance = target = None
    if units_per_value:
        tolerance = float(EXACT_TOLERANCE_MINOR / stakes.minor_per_value)
        if options.target_std_error:
            target = float(Fraction(options.target_std_error) / units_per_value)
    try:
        return estimate(
            stakes.game,
            options.method,
            options.samples,
            seed,
            target_std_error=target,
            tolerance=tolerance,
            gamma=float(options.gamma),
            beta=float(options.beta),
        )
    except (WorkLimitError, BudgetError) as error:
        reason = HoldReason.TOO_FEW_SAMPLES if isinstance(error, BudgetError) else HoldReason.WORK_LIMIT
        detail = f'the estimator "{options.method}" refuses, and a resettle may name another: {error}'
        raise CannotSettle(reason, detail) from error


def _check_amounts(amounts_minor: Iterable[int]) -> None:
    largest = max(amounts_minor, key=abs)
    if abs(largest) > limits.MAX_AMOUNT_MINOR:
        detail = f"an amount of {largest} minor units passes the limit of {limits.MAX_AMOUNT_MINOR}"
        raise CannotSettle(HoldReason.AMOUNT_TOO_LARGE, detail)
