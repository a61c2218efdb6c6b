"""What `settle` returns: a split, or a hold with its reason."""

from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from fairshed.messages import Open
from fairshed.settlement.delivery import Delivery
from fairshed.settlement.explanations import Overview


class HoldReason(StrEnum):
    """The stable codes for which the rules hold an event."""

    ROSTER_MISMATCH = "roster_mismatch"
    EMPTY_ROSTER = "empty_roster"
    ZERO_PLEDGES = "zero_pledges"
    NEGATIVE_LEEWAY = "negative_leeway"
    LOW_COVERAGE = "low_coverage"
    NO_VALUE = "no_value"
    ENERGY_TOO_LARGE = "energy_too_large"
    AMOUNT_TOO_LARGE = "amount_too_large"
    WORK_LIMIT = "work_limit"
    TOO_FEW_SAMPLES = "too_few_samples"


class CannotSettle(Exception):
    """Raised by a rule that holds the event. `settle` returns it as `Held`."""

    def __init__(self, reason: HoldReason, detail: str) -> None:
        super().__init__(reason, detail)
        self.reason, self.detail = reason, detail


class Share(NamedTuple):
    """One participant's money."""

    delivery: Delivery
    revenue_minor: int
    shapley_minor: int
    pro_rata_minor: int
    shapley_value: float  # in currency units, like its standard error
    std_error: float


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
    shares: list[Share]  # in id order
    overview: Overview
    method: str
    samples: int
    variance_sum: Decimal
    max_std_error: Decimal
    balance_residual: Decimal
    estimator_seconds: float | None  # where `settle` was given a clock

    @property
    def total_minor(self) -> int:
        return self.overview.revenue_minor + self.overview.shapley_minor


Result = Split | Held
