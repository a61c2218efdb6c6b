"""What the exact methods return."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class ExactValues(NamedTuple):
    """Shapley values, none of them further than `error_bound` from the truth."""

    values: NDArray[np.float64]
    error_bound: float
    evaluations: int
