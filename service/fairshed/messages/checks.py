"""The names of the checks on doubtful data, and what an event may do when one trips."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import AfterValidator

CheckName = Literal[
    "implausible_data",
    "outsized_delta",
    "large_pledge",
    "zero_load",
    "coarse_data",
    "overlapping_event",
    "future_data",
    "outsized_payout",
]
Action = Literal["ignore", "flag", "gap", "hold"]

_WITHOUT_READINGS: tuple[CheckName, ...] = ("large_pledge", "outsized_payout")


def _gaps_have_readings(checks: Mapping[CheckName, Action]) -> Mapping[CheckName, Action]:
    for name in _WITHOUT_READINGS:
        if checks.get(name) == "gap":
            raise ValueError(f'"{name}" doubts no reading, so its action cannot be "gap"')
    return checks


Checks = Annotated[Mapping[CheckName, Action], AfterValidator(_gaps_have_readings)]
"""Only the checks that a message names. The others have their default action."""
