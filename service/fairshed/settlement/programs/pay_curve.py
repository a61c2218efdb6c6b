"""Pay as an exact function of a coalition's sum, in whole Wh or W, and the game that it makes."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from fractions import Fraction
from math import ceil
from typing import NamedTuple

import numpy as np

from fairshed.messages import Tier
from fairshed.settlement.exact import Ints, total
from fairshed.settlement.programs.valuation import Stake
from fairshed.shapley import PiecewiseLinear, SumGame

_ZERO, _ONE = Fraction(0), Fraction(1)


class PayCurve(NamedTuple):
    breaks: Sequence[int]  # ascending; each is the first sum on the next line
    lines: Sequence[tuple[Fraction, Fraction]]  # intercept and slope

    @staticmethod
    def of_tiers(tiers: Sequence[Tier], committed: Fraction, scale: Fraction = _ONE) -> "PayCurve":
        """The multiplier, times `scale`."""
        breaks, lines = [], [(Fraction(tiers[0].multiplier) * scale, _ZERO)]
        for tier in tiers:
            edge, slope = Fraction(tier.from_ratio) * committed, Fraction(tier.slope) * scale / committed
            breaks.append(ceil(edge))
            lines.append((Fraction(tier.multiplier) * scale - slope * edge, slope))
        return PayCurve(breaks, lines)

    @staticmethod
    def of_terms(
        price: Fraction,
        committed: Fraction,
        tiers: Sequence[Tier] | None,
        floor: str,
        penalty: Fraction = _ZERO,
    ) -> "PayCurve":
        """What a step pays. `committed` is 0 without a commitment."""
        if tiers:
            curve = PayCurve.of_tiers(tiers, committed, price * committed)
        elif committed:
            forfeit = -penalty * committed
            lines = [(forfeit, penalty), (forfeit, price + penalty), (price * committed, _ZERO)]
            curve = PayCurve([0, ceil(committed)], lines)
        else:
            curve = PayCurve([], [(_ZERO, price)])
        if floor != "portfolio":
            return curve
        passed = bisect_right(curve.breaks, 0)
        return PayCurve([0, *curve.breaks[passed:]], [(curve.at(0), _ZERO), *curve.lines[passed:]])

    def short_of(self, whole: int) -> "PayCurve":
        """The same pay, by how far the sum falls short of `whole`."""
        lines = [(intercept + slope * whole, -slope) for intercept, slope in reversed(self.lines)]
        return PayCurve([whole - first + 1 for first in reversed(self.breaks)], lines)

    def at(self, amount: int) -> Fraction:
        intercept, slope = self.lines[bisect_right(self.breaks, amount)]
        return intercept + slope * amount

    def game(self, weights: Ints) -> SumGame:
        """v(S) = pay(S) − pay(∅)."""
        breaks, lines = self._within_reach(weights)
        intercepts = [float(intercept - self.at(0)) for intercept, _ in lines]
        return SumGame(weights, PiecewiseLinear(breaks, intercepts, [float(slope) for _, slope in lines]))

    def only_slope(self, weights: Ints) -> Fraction | None:
        """The slope, if all coalitions lie on one line."""
        first, *others = set(self._within_reach(weights).lines)
        return None if others else first[1]

    def _within_reach(self, weights: Ints) -> "PayCurve":
        lowest, highest = total(weights.clip(max=0)), total(weights.clip(min=0))
        breaks = sorted({first for first in self.breaks if lowest < first <= highest})
        return PayCurve(breaks, [self.lines[bisect_right(self.breaks, first)] for first in (lowest, *breaks)])


class StepPay(NamedTuple):
    """A sum of steps, each with its own curve in minor units and its own weights."""

    stakes: list[Stake]
    nobody_minor: Fraction  # pay(∅)
    steps_minor: list[Fraction]  # what each step pays

    @staticmethod
    def of(steps: Iterable[tuple[PayCurve, Ints]], rows: int) -> "StepPay":
        stakes, linear_minor, nobody_minor, steps_minor = [], np.zeros(rows), _ZERO, []
        for curve, weights in steps:
            nobody_minor += curve.at(0)
            steps_minor.append(curve.at(total(weights)))
            if (slope := curve.only_slope(weights)) is None:
                stakes.append(Stake(curve.game(weights), _ONE))
            else:
                linear_minor += weights.astype(np.float64) * float(slope)
        return StepPay([Stake(linear_minor, _ONE), *stakes], nobody_minor, steps_minor)

    @property
    def shapley_minor(self) -> Fraction:
        return sum(self.steps_minor, -self.nobody_minor)

    @property
    def is_linear(self) -> bool:
        return len(self.stakes) == 1
