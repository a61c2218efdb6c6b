"""Where the working tree answers otherwise than the release on purpose. Nothing else may differ."""

import json
import re
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

CHECKS = (
    *("implausible_data", "outsized_delta", "large_pledge", "zero_load"),
    *("coarse_data", "overlapping_event", "future_data", "outsized_payout"),
)


class Correction(NamedTuple):
    documented_in: str  # the page and heading that tell users of it
    explains: Callable  # takes a `comparison.Difference`, and is true only for what this correction causes


def without_checks(line):
    """A message for the working tree. With every check ignored, the release's results must come back."""
    if json.loads(line)["type"] != "open":
        return line
    return f'{{"checks": {json.dumps(dict.fromkeys(CHECKS, "ignore"))}, {line.lstrip()[1:]}'


def without_check_flags(flags):
    """The default checks flag an event that the release opened, and change nothing else in it."""
    return [flag for flag in flags if flag not in CHECKS]


def _is_rounded_once(difference):
    """Only where a total has moved by one unit may the Shapley parts move, and each by one unit."""
    old, new = difference.answers
    moved = [
        abs(one["total_minor"] - new[place]["total_minor"])
        for place, one in old.items()
        if one.get("total_minor") is not None and new.get(place, {}).get("total_minor") is not None
    ]
    most = {"total_minor": 1, "amount_minor": 1, "shapley_minor": 1, "adjustment_minor": 2}
    if max(moved, default=0) != 1 or difference.field not in most:
        return False
    return (
        abs(difference.released[difference.field] - difference.working[difference.field])
        <= most[difference.field]
    )


def _is_covered_by_pledge(difference):
    """A hold that the release's own payouts bear out. It changes the revisions after it too."""
    old, new = difference.answers
    for place, answer in new.items():
        if found := re.search(r"weighted by pledge, .* min_coverage ([^;]+)", answer.get("detail") or ""):
            payouts = [one for key, one in old.items() if key.startswith(f"{place}, ") and one["pledged_kwh"]]
            covered = sum(one["pledged_kwh"] * one["data_coverage"] for one in payouts)
            is_low = covered < Decimal(found[1]) * sum(one["pledged_kwh"] for one in payouts)
            is_later = difference.field == "messages" or _number(difference.place) >= _number(place)
            return is_later and (is_low or old[place]["status"] == "held")
    return False


def _number(place):
    return int(re.match(r"answer (\d+)", place)[1])


CORRECTIONS = [
    Correction("docs/settlement.md#money", _is_rounded_once),
    Correction("docs/settlement.md#gaps-and-flags", _is_covered_by_pledge),
]
