"""Sum games of any size: φᵢ = ∫ E[f(X + wᵢ) − f(X)] dt, where X sums the others, each there with chance t.

`Plan` sorts the nodes of a quadrature over t into three kinds, and counts their work before any is done:

- straight: X can't reach a bend of f, so the marginal is slope × weight;
- sparse: all but a few frequencies of X die out;
- dense: they don't, as happens near t = 0 and t = 1.

Three things are cut short, each by a proven bound: the quadrature, the window on X, and the frequencies.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from math import inf, log, sqrt
from typing import NamedTuple

import numpy as np

from fairshed.shapley.arrays import Floats, Integers
from fairshed.shapley.exact import dense, sparse
from fairshed.shapley.exact.decay import Decay
from fairshed.shapley.exact.increments import Increments
from fairshed.shapley.exact.quadrature import rule_for
from fairshed.shapley.exact.result import EPSILON
from fairshed.shapley.exact.roster import Circle, Roster
from fairshed.shapley.exact.windows import sum_windows
from fairshed.shapley.exact.work import MAX_FFT_POINTS, MAX_STEPS

CUT_SHARE = 1 / 8  # of the tolerance, for each of the three cuts; rounding and balancing take the rest
SPARSE_BATCH_NODES = 64  # bounds the memory held in their Fourier coefficients


class Node(NamedTuple):
    rank: int
    circle: Circle
    decay_needed: float
    """Frequencies that decay this much may be dropped."""


class Plan:
    """Planning stops once `steps` passes the work limit. Such a plan is incomplete, and must not be run."""

    def __init__(self, weights: Integers, curve: Increments, tolerance: float) -> None:
        self._roster = roster = Roster(weights, curve)
        largest_marginal = curve.largest_change(int(np.abs(weights).max()))
        self._allowance = CUT_SHARE * min(tolerance, largest_marginal)
        self._rule = rule_for(len(weights), largest_marginal, self._allowance)

        # Outside its window, a marginal is taken from a curve that repeats or from a line drawn on.
        worst_miss = 3 * largest_marginal
        if len(roster.giants):
            worst_miss = curve.variation * len(weights) * 2 ** (len(roster.giants) + 2)
        self._lows, highs = sum_windows(roster.crowd, self._rule.chances, self._allowance / worst_miss)

        is_straight = roster.is_straight(self._lows, highs)
        self._straight = np.flatnonzero(is_straight)
        self._dense: list[Node] = []
        self._sparse: dict[tuple[int, int], list[Node]] = defaultdict(list)
        self.steps = 0.0
        for rank in np.flatnonzero(~is_straight):
            self._add(int(rank), roster.shortest_circle(int(self._lows[rank]), int(highs[rank])))
            if self.steps > MAX_STEPS:
                break

    def run(self) -> tuple[Floats, float]:
        """Each player's value, and a bound on the error of any."""
        values, rounding, magnitude = np.zeros(len(self._roster.counts)), 0.0, 0.0
        for part, part_rounding in self._parts():
            values += part
            rounding += part_rounding
            magnitude += float(np.abs(part).max())
        rounding += EPSILON * magnitude * (len(self._rule.chances) + 10)  # the quadrature's own
        cuts = self._rule.error_bound + self._allowance * (2 if self._sparse else 1)
        return values[self._roster.kind_of_player], cuts + rounding

    @cached_property
    def _decay(self) -> Decay:
        return Decay(self._roster.crowd)

    def _add(self, rank: int, circle: Circle) -> None:
        curve, chance, kinds = self._roster.curve, self._rule.chances[rank], len(self._roster.counts)
        # By Cauchy–Schwarz and Parseval, all frequencies together add at most ‖increments‖·√weight.
        clusters = 1 << circle.packed_giants
        section_norm = min(curve.norm, curve.steepest * sqrt(circle.pitch))
        norm = sqrt(clusters) * section_norm + sqrt(clusters - 1) * curve.variation
        heaviest = circle.period if len(self._roster.giants) else abs(int(self._roster.crowd[-1]))
        needed = log(norm * sqrt(heaviest) / self._allowance) / (chance * (1 - chance))

        if_sparse = inf
        if needed < len(self._roster.crowd):  # the mean decay; past it most frequencies survive
            survivors = self._decay.count_below(needed, circle.period)
            if_sparse = sparse.steps(survivors, circle.period, kinds, clusters * (len(curve.levels) + 2))
        if_dense = dense.steps(chance, circle.period, kinds) if circle.period <= MAX_FFT_POINTS else inf
        group = self._sparse[circle.pitch, circle.packed_giants] if if_sparse < if_dense else self._dense
        group.append(Node(rank, circle, needed))
        self.steps += min(if_sparse, if_dense)

    def _parts(self) -> Iterator[tuple[Floats, float]]:
        yield self._straight_part()
        yield from map(self._dense_part, self._dense)
        for nodes in self._sparse.values():
            for start in range(0, len(nodes), SPARSE_BATCH_NODES):
                yield self._sparse_part(nodes[start : start + SPARSE_BATCH_NODES])

    def _straight_part(self) -> tuple[Floats, float]:
        roster, (chances, shares, _) = self._roster, self._rule
        mean_slope, slope_size, of_giants = 0.0, 0.0, np.zeros(len(roster.giants))
        for rank in self._straight:
            slope, marginals = roster.straight_marginals(chances[rank], int(self._lows[rank]))
            mean_slope += shares[rank] * slope
            slope_size += shares[rank] * abs(slope)
            of_giants += shares[rank] * marginals
        rounding = slope_size * abs(int(roster.crowd[-1])) * len(chances)
        if len(roster.giants):
            rounding += roster.curve.variation * (len(chances) + len(roster.curve.levels))
        return np.concatenate([mean_slope * roster.distinct, of_giants]), EPSILON * rounding

    def _dense_part(self, node: Node) -> tuple[Floats, float]:
        roster, (chances, shares, _) = self._roster, self._rule
        marginals, rounding = dense.expected_marginals(
            chances[node.rank],
            chances[-1 - node.rank],
            roster.weights_on(node.circle),
            roster.counts,
            roster.curve_on(node.circle),
        )
        return shares[node.rank] * marginals, shares[node.rank] * rounding

    def _sparse_part(self, nodes: list[Node]) -> tuple[Floats, float]:
        roster, (chances, shares, _), circle = self._roster, self._rule, nodes[0].circle
        frequencies, decays = self._decay.below(max(node.decay_needed for node in nodes), circle.period)
        terms = (
            sparse.Term(
                chances[rank], shares[rank], int(np.searchsorted(decays, needed)), roster.curve_on(own)
            )
            for rank, own, needed in nodes
        )
        return sparse.summed_marginals(
            terms, frequencies, circle.period, roster.weights_on(circle), roster.counts
        )
