"""A curve for each participant, such as its baseline: a sum of loads, each with a weight for each row."""

from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Self

import numpy as np

from fairshed.settlement.exact import Fractions, Operand
from fairshed.settlement.metering.loads import Gaps, Load


@dataclass(frozen=True)
class Curve:
    parts: tuple[tuple[Load, Fractions], ...]

    @classmethod
    def of(cls, load: Load) -> Self:
        return cls(((load, Fractions.of(np.ones_like(load.meter_counts))),))

    @classmethod
    def flat(cls, like: Load, energy_wh: Fractions) -> Self:
        """That energy, spread evenly over the hours of `like`."""
        one = np.ones_like(like.meter_counts)
        return cls(((Load.in_steps(like.seconds, one, one), energy_wh),))

    def __add__(self, other: "Curve") -> "Curve":
        return Curve(self.parts + other.parts)

    def __mul__(self, factor: Operand) -> "Curve":
        return Curve(tuple((load, weight * factor) for load, weight in self.parts))

    def during(self, gaps: Gaps) -> "Curve":
        return Curve(tuple((load.during(gaps), weight) for load, weight in self.parts))

    def total_wh(self) -> Fractions:
        return reduce(add, (load.total_wh * weight for load, weight in self.parts))

    def by_step_wh(self, steps: int) -> Fractions:
        """A column for each of so many equal steps."""
        if steps == 1:
            return self.total_wh().as_column()
        parts = [part for part in self.parts if part[0].row.size] or self.parts[:1]
        return reduce(add, (load.by_step_wh(steps) * weight.as_column() for load, weight in parts))
