"""Why the rules hold an event."""

from enum import StrEnum

from fairshed.messages.refusal import printable


class HoldReason(StrEnum):
    ROSTER_MISMATCH = "roster_mismatch"
    EMPTY_ROSTER = "empty_roster"
    ZERO_PLEDGES = "zero_pledges"
    NEGATIVE_LEEWAY = "negative_leeway"
    LOW_COVERAGE = "low_coverage"
    EVENTS_UNSETTLED = "events_unsettled"
    NO_CONTROL = "no_control"
    PARTICIPANT_ERASED = "participant_erased"
    NO_VALUE = "no_value"
    ENERGY_TOO_LARGE = "energy_too_large"
    AMOUNT_TOO_LARGE = "amount_too_large"
    WORK_LIMIT = "work_limit"
    TOO_FEW_SAMPLES = "too_few_samples"
    IMPLAUSIBLE_DATA = "implausible_data"
    OUTSIZED_DELTA = "outsized_delta"
    LARGE_PLEDGE = "large_pledge"
    ZERO_LOAD = "zero_load"
    COARSE_DATA = "coarse_data"
    OVERLAPPING_EVENT = "overlapping_event"
    FUTURE_DATA = "future_data"
    OUTSIZED_PAYOUT = "outsized_payout"


class CannotSettle(Exception):
    """Raised by a rule that holds the event. `settle` returns it as `Held`."""

    def __init__(self, reason: HoldReason, detail: str, *, awaits_data: bool = False) -> None:
        super().__init__(reason, detail)
        self.reason, self.detail, self.awaits_data = reason, printable(detail), awaits_data
