"""The players of a sum game as the Fourier method sees them: a crowd, and a few giants.

One factory among homes splits the sum's distribution into two narrow clusters, far apart. Cutting out the gap
leaves the same marginals on a far shorter circle.
"""

from dataclasses import dataclass

import numpy as np

from fairshed.shapley.arrays import Floats, Integers
from fairshed.shapley.exact.enumeration import marginals, subset_sums
from fairshed.shapley.exact.increments import Increments

MAX_GIANTS = 6
MAX_RUNS_WITH_GIANTS = 1_000
TYPICAL_WINDOW_RMS = 60  # a window's width, in weights, at the chances where no frequency dies out


@dataclass(frozen=True)
class Circle:
    """Clusters of sums from low to high, each padded to `pitch` and laid end to end on a circle."""

    low: int
    high: int
    pitch: int
    packed_giants: int

    @property
    def period(self) -> int:
        return self.pitch << self.packed_giants


class Roster:
    """Results come per kind of player: first each distinct weight of the crowd, then each giant."""

    def __init__(self, weights: Integers, curve: Increments) -> None:
        by_size = np.argsort(np.abs(weights), kind="stable")
        giant_count = _giant_count(weights[by_size]) if len(curve.levels) <= MAX_RUNS_WITH_GIANTS else 0
        self.curve = curve
        self.crowd, self.giants = np.split(weights[by_size], [len(weights) - giant_count])
        self.distinct, kinds, counts = np.unique(self.crowd, return_inverse=True, return_counts=True)
        self.counts = np.concatenate([counts, np.ones(giant_count)]).astype(np.float64)
        self.kind_of_player = np.empty(len(weights), dtype=np.int64)
        self.kind_of_player[by_size] = np.concatenate([kinds, len(counts) + np.arange(giant_count)])
        self._crowd_total = int(self.crowd.sum())

    def is_straight(self, lows: Integers, highs: Integers) -> Integers:
        """For each window on the crowd's sum, whether f is a straight line there whichever giants join."""
        offsets = subset_sums(self.giants)[:, None]
        same_run = self.curve.run_at(lows + offsets) == self.curve.run_at(highs - 1 + offsets)
        return np.asarray(same_run.all(axis=0))

    def straight_marginals(self, chance: float, low: int) -> tuple[float, Floats]:
        """On such a window: the expected slope, which prices the crowd, and the giants' marginals."""
        starts = low + subset_sums(self.giants)
        slopes = self.curve.levels[self.curve.run_at(starts)]
        if len(self.giants) == 0:
            return float(slopes[0]), np.empty(0)
        heights = self.curve.height_at(starts) + slopes * (chance * self._crowd_total - low)
        of_others = _subset_chances(len(self.giants) - 1, chance)
        of_giants = [(of_others * marginals(heights, giant)).sum() for giant in range(len(self.giants))]
        return float((_subset_chances(len(self.giants), chance) * slopes).sum()), np.array(of_giants)

    def shortest_circle(self, low: int, high: int) -> Circle:
        """For a window on the crowd's sum. A giant either widens the window or doubles the clusters."""
        circles = []
        for packed in range(len(self.giants), -1, -1):
            circles.append(Circle(low, high, _fast_length(high - low + 1), packed))
            if packed:
                low, high = low + min(0, int(self.giants[-packed])), high + max(0, int(self.giants[-packed]))
        return min(circles, key=lambda circle: circle.period)

    def weights_on(self, circle: Circle) -> Integers:
        """A packed giant's weight is the step from a cluster without it to the cluster with it."""
        loose = self.giants[: len(self.giants) - circle.packed_giants]
        return np.concatenate([self.distinct, loose, circle.pitch << np.arange(circle.packed_giants)])

    def curve_on(self, circle: Circle) -> Increments:
        """One turn of the curve: each cluster's section, then a jump to the next cluster's height."""
        offsets = subset_sums(self.giants[len(self.giants) - circle.packed_giants :])
        jumps = np.zeros(len(offsets))
        if circle.packed_giants:
            height_at = self.curve.height_at
            jumps[:-1] = height_at(circle.low + offsets[1:]) - height_at(circle.high + offsets[:-1])
        edges, levels = [], []
        for cluster, offset in enumerate(offsets):
            section = self.curve.section(circle.low + offset, circle.high + offset)
            edges.append(np.append(section.edges, section.edges[-1] + 1) - offset + cluster * circle.pitch)
            levels.append(np.append(section.levels, [jumps[cluster], 0.0]))
        return Increments(np.concatenate([*edges, [circle.low + circle.period]]), np.concatenate(levels))


def _giant_count(by_size: Integers) -> int:
    """The number that promises the shortest circle. It changes the time taken, never the values."""

    def period(giant_count: int) -> float:
        crowd = np.abs(by_size[: len(by_size) - giant_count]).astype(np.float64)
        window = min(crowd.sum(), 2 * crowd[-1] + TYPICAL_WINDOW_RMS * np.sqrt((crowd**2).mean()))
        return float(window * 2**giant_count)

    return min(range(min(MAX_GIANTS, len(by_size) - 1) + 1), key=period)


def _subset_chances(count: int, chance: float) -> Floats:
    sizes = np.bitwise_count(np.arange(1 << count))
    return np.asarray(chance**sizes * (1 - chance) ** (count - sizes))


def _fast_length(length: int) -> int:
    """The next 4, 5 or 6 times a power of 2: quick to transform, and few enough for nodes to share."""
    return min(base << ((length - 1) // base).bit_length() for base in (4, 5, 6))
