"""What the exact methods return."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fairshed.shapley.arrays import Floats

Complexes = NDArray[np.complex128]

EPSILON = float(np.finfo(np.float64).eps)


class ExactValues(NamedTuple):
    """Shapley values, none of them further than `error_bound` from the truth."""

    values: Floats
    error_bound: float
    evaluations: int
