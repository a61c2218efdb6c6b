"""`tiered`: the revenue, times a multiplier that depends on the delivered share of the commitment."""

from collections.abc import Sequence
from fractions import Fraction
from math import floor

from fairshed.messages import Open, Tier, TieredProgram
from fairshed.settlement.deliveries import Deliveries
from fairshed.settlement.exact import total
from fairshed.settlement.figures import figure, term_wh
from fairshed.settlement.programs.valuation import Valuation, in_minor, portfolio
from fairshed.shapley import PiecewiseLinear, SumGame


def value(program: TieredProgram, terms: Open, deliveries: Deliveries) -> Valuation:
    shortfall_wh, revenue_minor = deliveries.shortfall_wh, in_minor(program.revenue, terms)
    curve = _MultiplierCurve(program.tiers, total(deliveries.pledged_wh), term_wh(program.committed_kwh))
    pledged, delivered = curve.at(0), curve.at(total(shortfall_wh))
    reach_wh = total(shortfall_wh.clip(max=0)), total(shortfall_wh.clip(min=0))
    multipliers = {
        "pledged_multiplier": figure(float(pledged)),
        "delivered_multiplier": figure(float(delivered)),
    }
    return Valuation(
        game=SumGame(shortfall_wh, curve.change_between(*reach_wh)),
        minor_per_value=revenue_minor,
        revenue_minor=revenue_minor * pledged,
        shapley_minor=revenue_minor * (delivered - pledged),
        figures=portfolio(deliveries, program.committed_kwh).model_copy(update=multipliers),
        pro_rata_weights=shortfall_wh,
    )


class _MultiplierCurve:
    """The tiers' multiplier as an exact function of a coalition's shortfall in whole Wh."""

    def __init__(self, tiers: Sequence[Tier], pledged_wh: int, committed_wh: int) -> None:
        self._lowest_line = Fraction(tiers[0].multiplier), Fraction(0)
        self._lines: list[tuple[int, Fraction, Fraction]] = []  # the tier's last shortfall, intercept, slope
        for tier in reversed(tiers):
            edge_wh = pledged_wh - Fraction(tier.from_ratio) * committed_wh
            slope = -Fraction(tier.slope) / committed_wh
            self._lines.append((floor(edge_wh), Fraction(tier.multiplier) - slope * edge_wh, slope))

    def at(self, shortfall_wh: int) -> Fraction:
        intercept, slope = self._line_at(shortfall_wh)
        return intercept + slope * shortfall_wh

    def change_between(self, lowest_wh: int, highest_wh: int) -> PiecewiseLinear:
        """The multiplier less that at no shortfall, with only the breaks that a coalition can reach."""
        breaks = sorted({last + 1 for last, _, _ in self._lines if lowest_wh <= last < highest_wh})
        lines = [self._line_at(start) for start in (lowest_wh, *breaks)]
        intercepts = [float(intercept - self.at(0)) for intercept, _ in lines]
        return PiecewiseLinear(breaks, intercepts, [float(slope) for _, slope in lines])

    def _line_at(self, shortfall_wh: int) -> tuple[Fraction, Fraction]:
        reached = ((intercept, slope) for last, intercept, slope in self._lines if shortfall_wh <= last)
        return next(reached, self._lowest_line)
