"""What a check finds, and what is done about it."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Any, NamedTuple

ADVICE = {
    "implausible_data": "Send the right readings with a higher version, or amend max_kw if they are true.",
    "outsized_delta": "Correct the readings or the pledge, or amend max_kw if the delivery is true.",
    "large_pledge": "Amend the pledge, or max_kw if the participant could deliver it.",
    "zero_load": "If the meter is dead, send null for these readings with a higher version.",
    "coarse_data": "Send finer readings for the window, with a higher version.",
    "overlapping_event": "Withdraw it from one of the events, unless both are to pay for the same cut.",
    "future_data": "Check the sender's time zone, and send the metered values with a higher version.",
    "outsized_payout": "Check the target, and the loads that nearly cancel each other.",
}
"""For each check, in the order in which they hold an event."""


class Rules(StrEnum):
    """Which corrections of the rules an event is settled under."""

    RELEASE_0_1 = "0.1"  # a revision from then: no checks, coverage by heads alone, each part rounded apart
    OPENED_UNDER_0_1 = "upgraded"  # it keeps that rounding, and its default checks only flag
    CURRENT = "0.2"


class Actions(NamedTuple):
    given: Mapping[Any, str]
    rules: Rules

    def of(self, check: str, default: str = "flag") -> str:
        if self.rules is Rules.RELEASE_0_1:
            return "ignore"
        return self.given.get(check, default if self.rules is Rules.CURRENT else "flag")

    def runs(self, check: str) -> bool:
        return self.of(check) != "ignore"


NO_CHECKS = Actions({}, Rules.RELEASE_0_1)


class Finding(NamedTuple):
    row: int
    check: str
    action: str
    words: str  # what tripped, with the figure


def in_thousands(number: int) -> str:
    """W as kW, or Wh as kWh, for a finding's words."""
    whole, part = divmod(abs(int(number)), 1000)
    return f"{'-' if number < 0 else ''}{whole:,}.{part:03}".rstrip("0").rstrip(".")
