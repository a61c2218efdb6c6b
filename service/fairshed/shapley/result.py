"""What `estimate` returns."""

from dataclasses import dataclass

from fairshed.shapley.arrays import Floats


@dataclass(frozen=True, eq=False)
class Estimate:
    values: Floats
    """One Shapley value per player. They sum to v(all) − v(∅)."""
    std_errors: Floats
    """The standard error of each value as returned, that is after balancing. 0 under `exact`."""
    method: str
    """The method that ran, so never `auto`."""
    samples: int
    """Samples drawn per player. 0 under `exact`."""
    evaluations: int
    """How many times the value of a coalition was worked out."""
    balance_residual: float
    """The sum of the values before balancing, less v(all) − v(∅)."""
    error_bound: float | None = None
    """Under `exact`, a bound on the error of every value."""
