"""Why the rules hold an event."""

from enum import StrEnum


class HoldReason(StrEnum):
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
