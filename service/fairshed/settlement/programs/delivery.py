"""`delivery`: a price for each kWh, step by step, with or without a commitment."""

from fractions import Fraction

import numpy as np

from fairshed.messages import DeliveryProgram, Open
from fairshed.settlement.deliveries import FLAGS, Deliveries
from fairshed.settlement.event import committed_wh_of
from fairshed.settlement.exact import Fractions, Ints, total
from fairshed.settlement.figures import figure, term_wh
from fairshed.settlement.notes import Notes
from fairshed.settlement.programs.pay_curve import PayCurve, StepPay
from fairshed.settlement.programs.valuation import Valuation, in_minor, portfolio


def value(program: DeliveryProgram, terms: Open, deliveries: Deliveries) -> Valuation:
    counted_wh, committed_wh = _counted_wh(program, deliveries), committed_wh_of(terms)
    (rows, steps), credited_wh = counted_wh.shape, counted_wh.sum(axis=1)
    prices = program.price_per_kwh
    penalty_minor = in_minor(program.penalty_per_kwh, terms) / 1000
    curves = [
        PayCurve.of_terms(
            in_minor(price, terms) / 1000, committed_wh / steps, program.tiers, program.floor, penalty_minor
        )
        for price in (prices if isinstance(prices, tuple) else [prices] * steps)
    ]
    pay, notes = StepPay.of(zip(curves, counted_wh.T, strict=True), rows), Notes(rows)
    if steps > 1:
        notes.add_lists(steps_wh=deliveries.steps_wh)
    return Valuation(
        stakes=pay.stakes,
        revenue_minor=pay.nobody_minor,
        shapley_minor=pay.shapley_minor,
        figures=portfolio(
            deliveries,
            committed_wh=round(committed_wh) if committed_wh else None,
            credited_wh=total(credited_wh),
            is_linear=pay.is_linear,
            step_credited_wh=counted_wh.sum(axis=0).tolist(),
            step_pay_minor=[figure(float(minor)) for minor in pay.steps_minor],
        ),
        pro_rata_weights=credited_wh,
        pro_rata_basis="delivery",
        notes=notes.members(),
        credited_wh=credited_wh,
    )


def _counted_wh(program: DeliveryProgram, deliveries: Deliveries) -> Ints:
    """Each participant's delivery in each step, after its floor and minimums. Flags those below one."""
    if program.floor != "participant":
        return deliveries.steps_wh
    floored_wh = deliveries.steps_wh.clip(min=0)
    credit_wh = Fractions.of(floored_wh.sum(axis=1))
    is_below = credit_wh < term_wh(program.min_kwh)
    is_below |= credit_wh < Fractions.of(deliveries.baseline_wh) * Fraction(program.min_ratio)
    deliveries.flags[:, FLAGS.index("below_minimum")] = is_below
    return np.where(is_below[:, None], 0, floored_wh)
