"""What `settle` returns: a split, or a hold with its reason."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from fairshed.messages import Open
from fairshed.settlement.deliveries import Deliveries
from fairshed.settlement.exact import Ints
from fairshed.settlement.explanations import Overview
from fairshed.settlement.holds import HoldReason


@dataclass(frozen=True)
class Held:
    terms: Open
    participant_count: int
    input_digest: str
    reason: HoldReason
    detail: str
    estimator_seconds: None = None


@dataclass(frozen=True)
class Split:
    terms: Open
    input_digest: str
    deliveries: Deliveries  # in id order, like the arrays below
    revenue_minor: Ints
    shapley_minor: Ints
    pro_rata_minor: Ints
    shapley_value: NDArray[np.float64]  # in currency units, like its standard error
    std_error: NDArray[np.float64]
    overview: Overview
    method: str
    samples: int
    balance_residual: Decimal
    estimator_seconds: float | None  # where `settle` was given a clock


Result = Split | Held
