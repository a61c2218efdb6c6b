"""Which frequencies of a random coalition's sum die out.

When each player joins with chance t, the sum's characteristic function at ω is at most e^(−t(1−t)·decay),
where decay = Σ(1 − cos ωw) over the players' weights w.
"""

import numpy as np

from fairshed.shapley.arrays import Floats, Integers

USUAL_GRID = 1 << 20
MAX_GRID = 1 << 23
ROUNDING_MARGIN = 1e-3


class Decay:
    """A lower bound on the decay in each cell of a grid of frequencies, with any one player left out."""

    def __init__(self, weights: Integers) -> None:
        squares = float((weights.astype(np.float64) ** 2).sum())
        wanted = max(min(2 * squares**0.5, USUAL_GRID), 8 * (squares / len(weights)) ** 0.5)
        self._grid = min(1 << int(wanted).bit_length(), MAX_GRID)
        histogram = np.bincount(weights % self._grid, minlength=self._grid)
        at_points = len(weights) - np.fft.rfft(histogram).real
        # The second derivative is at most Σw², which limits the sag between two points of the grid.
        sag = squares * (2 * np.pi / self._grid) ** 2 / 8
        at_next = np.append(at_points[1:], at_points[-2])
        self._floors = np.minimum(at_points, at_next) - (sag + 2 + ROUNDING_MARGIN)
        self._sorted_floors = np.sort(self._floors)

    def count_below(self, threshold: float, period: int) -> float:
        """About how many frequencies `below` gives."""
        return 1 + int(np.searchsorted(self._sorted_floors, threshold)) * period / self._grid

    def below(self, threshold: float, period: int) -> tuple[Integers, Floats]:
        """Each k in 1..period/2 whose decay at 2πk/period may be under the threshold; slowest first."""
        cells = np.flatnonzero(self._floors < threshold)
        cells = cells[np.argsort(self._floors[cells], kind="stable")]
        firsts = -(-cells * period // self._grid)
        counts = -(-(cells + 1) * period // self._grid) - firsts
        frequencies = np.arange(counts.sum()) + np.repeat(firsts - (np.cumsum(counts) - counts), counts)
        kept = (frequencies > 0) & (2 * frequencies <= period)
        return frequencies[kept], np.repeat(self._floors[cells], counts)[kept]
