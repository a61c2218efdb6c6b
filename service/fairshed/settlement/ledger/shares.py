"""From a program's game to each participant's money."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from fairshed import limits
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
from fairshed.settlement.ledger.values import values_of
from fairshed.settlement.programs.valuation import Valuation
from fairshed.settlement.snapshots import Header


def split(
    header: Header,
    deliveries: Deliveries,
    valuation: Valuation,
    chart: Chart | None,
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

    started = clock() if clock else 0.0
    result = values_of(terms, valuation.stakes)
    estimator_seconds = clock() - started if clock else None

    revenues = split_pro_rata(valuation.revenue_minor, deliveries.pledged_wh)
    shapleys = split_by_values(shapley_minor, result.minor)
    _check_amounts(np.concatenate([shapleys, revenues + shapleys]))
    shared = share(terms, revenues + shapleys)
    top_up_total, fee_total, paid_total = map(total, shared)
    _check_amounts(with_room([top_up_total, fee_total, paid_total, fee_total - top_up_total]))
    _check_amounts(shared.top_up_minor)
    pro_rata = share(terms, revenues + split_pro_rata(shapley_minor, valuation.pro_rata_weights))
    coverage = mean_coverage(deliveries.covered_seconds, deliveries.due_seconds)
    return Split(
        header=header,
        input_digest=input_digest,
        deliveries=deliveries._replace(notes=deliveries.notes + valuation.notes),
        revenue_minor=revenues,
        shapley_minor=shapleys,
        shared=shared,
        pro_rata_minor=pro_rata.amount_minor,
        shapley_value=result.units,
        std_error=result.std_errors,
        credited_wh=valuation.credited_wh,
        overview=Overview(
            **dict(valuation.figures),
            terms=terms,
            revenue_minor=revenue_total,
            shapley_minor=shapley_total,
            top_up_minor=top_up_total,
            fee_minor=fee_total,
            pro_rata_basis=valuation.pro_rata_basis,
            data_coverage=share_figure(*coverage.as_integer_ratio()),
            flag_counts=deliveries.flag_counts,
            chart=valuation.chart or chart,
        ),
        method=result.method,
        samples=result.samples,
        balance_residual=figure(result.balance_residual),
        estimator_seconds=estimator_seconds,
    )


def _check_amounts(amounts_minor: Ints) -> None:
    largest = amounts_minor[np.argmax(abs(amounts_minor))]
    if abs(largest) > limits.MAX_AMOUNT_MINOR:
        detail = f"an amount of {largest} minor units passes the limit of {limits.MAX_AMOUNT_MINOR}"
        raise CannotSettle(HoldReason.AMOUNT_TOO_LARGE, detail)
