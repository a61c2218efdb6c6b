"""A curve with kinks and jumps: the shape of most penalty and bonus terms."""

import numpy as np
from numpy.typing import ArrayLike

from fairshed.shapley.arrays import Floats, finite_array, whole_array


class PiecewiseLinear:
    """f(x) = intercepts[p] + slopes[p]·x, where p counts the breaks at or below x.

    k ascending whole breaks make k + 1 pieces. The pieces need not meet, so f may jump.
    """

    def __init__(self, breaks: ArrayLike, intercepts: ArrayLike, slopes: ArrayLike) -> None:
        self.breaks = whole_array("breaks", breaks)
        self.intercepts = finite_array("intercepts", intercepts, 1)
        self.slopes = finite_array("slopes", slopes, 1)
        if np.any(np.diff(self.breaks) <= 0):
            raise ValueError(f"breaks must be strictly ascending, not {self.breaks}")
        pieces = len(self.breaks) + 1
        if len(self.intercepts) != pieces or len(self.slopes) != pieces:
            raise ValueError(
                f"{pieces - 1} breaks need {pieces} intercepts and {pieces} slopes, "
                f"not {len(self.intercepts)} and {len(self.slopes)}"
            )

    def __call__(self, x: ArrayLike) -> Floats:
        points = np.asarray(x)
        piece = np.searchsorted(self.breaks, points, side="right")
        return np.asarray(self.intercepts[piece] + self.slopes[piece] * points, dtype=np.float64)

    def __repr__(self) -> str:
        return f"PiecewiseLinear({self.breaks.tolist()}, {self.intercepts.tolist()}, {self.slopes.tolist()})"
