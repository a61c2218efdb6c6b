"""A sum game's curve, kept as its increments f(x + 1) − f(x).

They are constant between bends, and a jump is a run of length 1, so one form holds kinks, jumps and tables.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np

from fairshed.shapley.arrays import Floats, Integers
from fairshed.shapley.curve import PiecewiseLinear

TABULATION_BATCH = 1 << 20


@dataclass(frozen=True)
class Increments:
    """f(x + 1) − f(x) = levels[run] for edges[run] ≤ x < edges[run + 1]."""

    edges: Integers
    levels: Floats

    @property
    def span(self) -> int:
        return int(self.edges[-1] - self.edges[0])

    @cached_property
    def lengths(self) -> Integers:
        return np.diff(self.edges)

    @cached_property
    def steepest(self) -> float:
        return float(np.abs(self.levels).max())

    @cached_property
    def rise(self) -> float:
        return float((self.levels * self.lengths).sum())

    @cached_property
    def variation(self) -> float:
        """The sum of all the increments' sizes."""
        return float((np.abs(self.levels) * self.lengths).sum())

    @cached_property
    def norm(self) -> float:
        """The root of the sum of their squares."""
        return self.steepest * float(np.sqrt(((self.levels / self.steepest) ** 2 * self.lengths).sum()))

    def largest_change(self, width: int) -> float:
        """A bound on |f(x + width) − f(x)|."""
        by_run = float((np.abs(self.levels) * np.minimum(self.lengths, width)).sum())
        return min(by_run, self.steepest * width)

    def run_at(self, x: Integers | int) -> Integers:
        return np.asarray(np.searchsorted(self.edges[1:-1], x, side="right"))

    def height_at(self, x: Integers) -> Floats:
        """f(x), less f at the first edge."""
        run = self.run_at(x)
        heights = np.concatenate([[0.0], np.cumsum(self.levels * self.lengths)])
        return np.asarray(heights[run] + self.levels[run] * (x - self.edges[run]))

    def section(self, low: int, high: int) -> "Increments":
        first, last = self.run_at(low), self.run_at(high - 1)
        edges = np.concatenate([[low], self.edges[first + 1 : last + 1], [high]])
        return Increments(edges, self.levels[first : last + 1])

    def table(self) -> Floats:
        return np.repeat(self.levels, self.lengths)


def from_pieces(curve: PiecewiseLinear, unit: int, low: int, high: int) -> Increments:
    """The increments of x ↦ curve(unit·x) from low to high."""

    def exactly(x: int) -> Fraction:
        # An intercept can dwarf the increment, so subtract before rounding.
        piece = int(np.searchsorted(curve.breaks, unit * x, side="right"))
        return Fraction(curve.intercepts[piece]) + Fraction(curve.slopes[piece]) * unit * x

    firsts = [-(-int(position) // unit) for position in curve.breaks]
    edges = sorted({low, high} | {x for first in firsts for x in (first - 1, first) if low < x < high})
    levels = np.array([float(exactly(x + 1) - exactly(x)) for x in edges[:-1]])
    kept = _run_starts(levels)
    return Increments(np.append(np.array(edges)[kept], high), levels[kept])


def from_function(f: Callable[[Integers], Floats], unit: int, low: int, high: int) -> Increments:
    """The increments of x ↦ f(unit·x), found by calling f at every x from low to high."""
    levels = np.empty(high - low)
    for start, stop in pairwise([*range(low, high, TABULATION_BATCH), high]):
        levels[start - low : stop - low] = np.diff(f(unit * np.arange(start, stop + 1)))
    kept = _run_starts(levels)
    return Increments(np.append(low + kept, high), levels[kept])


def _run_starts(levels: Floats) -> Integers:
    return np.flatnonzero(np.concatenate([[True], levels[1:] != levels[:-1]]))
