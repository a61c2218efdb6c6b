"""From a program's game to each participant's money."""

import hashlib
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from fairshed import limits
from fairshed.messages import Open, minor_digits
from fairshed.settlement.checks.coverage import mean_coverage
from fairshed.settlement.deliveries import Deliveries
from fairshed.settlement.exact import Ints, total, with_room
from fairshed.settlement.explanations import Chart, Overview
from fairshed.settlement.figures import figure, share_figure
from fairshed.settlement.findings import Rules
from fairshed.settlement.holds import CannotSettle, HoldReason
from fairshed.settlement.ledger.money import split_by_values, split_pro_rata
from fairshed.settlement.ledger.results import Split
from fairshed.settlement.ledger.sharing import share
from fairshed.settlement.programs.valuation import Valuation
from fairshed.settlement.snapshots import Header
from fairshed.shapley import BudgetError, Estimate, WorkLimitError, estimate

SMALL_ROSTER = 22
EXACT_TOLERANCE_MINOR = Fraction(1, 1000)


def split(
    header: Header,
    deliveries: Deliveries,
    valuation: Valuation,
    chart: Chart,
    input_digest: str,
    clock: Callable[[], float] | None,
) -> Split:
    terms, shapley_minor = header.terms, valuation.shapley_minor
    revenue_total, shapley_total = round(valuation.revenue_minor), round(shapley_minor)
    # The total is rounded once, and the Shapley part is what the revenue part leaves of it.
    rest = round(valuation.revenue_minor + shapley_minor) - revenue_total
    if header.rules is Rules.CURRENT and rest != shapley_total:
        shapley_total, shapley_minor = rest, Fraction(rest)
    _check_amounts(with_room([revenue_total, shapley_total, revenue_total + shapley_total]))

    units_per_value = valuation.minor_per_value / 10 ** minor_digits(terms.currency)
    started = clock() if clock else 0.0
    result = _estimate(terms, valuation, units_per_value)
    estimator_seconds = clock() - started if clock else None

    revenues = split_pro_rata(valuation.revenue_minor, deliveries.pledged_wh)
    shapleys = split_by_values(shapley_minor, result.values * float(valuation.minor_per_value))
    _check_amounts(np.concatenate([shapleys, revenues + shapleys]))
    shared = share(terms, revenues + shapleys)
    top_up_total, fee_total, paid_total = map(total, shared)
    _check_amounts(with_room([top_up_total, fee_total, paid_total, fee_total - top_up_total]))
    _check_amounts(shared.top_up_minor)
    pro_rata = share(terms, revenues + split_pro_rata(shapley_minor, valuation.pro_rata_weights))
    return Split(
        header=header,
        input_digest=input_digest,
        deliveries=deliveries._replace(notes=deliveries.notes + valuation.notes),
        revenue_minor=revenues,
        shapley_minor=shapleys,
        shared=shared,
        pro_rata_minor=pro_rata.amount_minor,
        shapley_value=result.values * float(units_per_value),
        std_error=result.std_errors * float(units_per_value),
        overview=Overview(
            **dict(valuation.figures),
            terms=terms,
            revenue_minor=revenue_total,
            shapley_minor=shapley_total,
            top_up_minor=top_up_total,
            fee_minor=fee_total,
            pro_rata_basis=valuation.pro_rata_basis,
            data_coverage=share_figure(*mean_coverage(terms, deliveries.covered_seconds).as_integer_ratio()),
            flag_counts=deliveries.flag_counts,
            chart=valuation.chart or chart,
        ),
        method=result.method,
        samples=result.samples,
        balance_residual=figure(result.balance_residual * float(units_per_value)),
        estimator_seconds=estimator_seconds,
    )


def _estimate(terms: Open, valuation: Valuation, units_per_value: Fraction) -> Estimate:
    options = terms.estimator
    method = options.method or ("auto" if valuation.game.n <= SMALL_ROSTER else "adaptive")
    seed = int.from_bytes(hashlib.sha256(terms.event_id.encode()).digest()[:8]) >> 1
    tolerance = target = None
    if units_per_value:
        tolerance = float(EXACT_TOLERANCE_MINOR / valuation.minor_per_value)
        if options.target_std_error:
            target = float(Fraction(options.target_std_error) / units_per_value)
    try:
        return estimate(
            valuation.game,
            method,
            options.samples,
            seed,
            target_std_error=target,
            tolerance=tolerance,
            gamma=float(options.gamma),
            beta=float(options.beta),
        )
    except (WorkLimitError, BudgetError) as error:
        reason = HoldReason.TOO_FEW_SAMPLES if isinstance(error, BudgetError) else HoldReason.WORK_LIMIT
        detail = f'the estimator "{method}" refuses, and a resettle may name another: {error}'
        raise CannotSettle(reason, detail) from error


def _check_amounts(amounts_minor: Ints) -> None:
    largest = amounts_minor[np.argmax(abs(amounts_minor))]
    if abs(largest) > limits.MAX_AMOUNT_MINOR:
        detail = f"an amount of {largest} minor units passes the limit of {limits.MAX_AMOUNT_MINOR}"
        raise CannotSettle(HoldReason.AMOUNT_TOO_LARGE, detail)
