"""What `settle` returns: a split, or a hold with its reason."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from fairshed.settlement.deliveries import Deliveries
from fairshed.settlement.exact import Ints
from fairshed.settlement.explanations import Overview
from fairshed.settlement.holds import HoldReason
from fairshed.settlement.ledger.sharing import Shared
from fairshed.settlement.snapshots import Header


@dataclass(frozen=True)
class Held:
    header: Header
    input_digest: str
    reason: HoldReason
    detail: str
    awaits_data: bool  # readings that are still to come could release it
    flag_counts: dict[str, int]
    estimator_seconds: None = None


@dataclass(frozen=True)
class Split:
    header: Header
    input_digest: str
    deliveries: Deliveries  # in id order, like the arrays below
    revenue_minor: Ints
    shapley_minor: Ints
    shared: Shared
    pro_rata_minor: Ints
    shapley_value: NDArray[np.float64]  # in currency units, like its standard error
    std_error: NDArray[np.float64]
    credited_wh: Ints | None  # where the program credits energy
    overview: Overview
    method: str
    samples: int
    balance_residual: Decimal
    estimator_seconds: float | None  # where `settle` was given a clock


Result = Split | Held
