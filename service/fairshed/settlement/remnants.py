"""What an event keeps of the participants whose readings were erased."""

from collections.abc import Mapping
from typing import NamedTuple

import msgspec


class Remnant(msgspec.Struct, frozen=True):
    """One participant as a revision measured it. It is part of the frozen inputs, as JSON."""

    window: tuple[int, int]
    is_load: bool  # it was measured for load following, so its baseline is 0
    # By the number of steps: 1, the event's own, and that of each capacity period that listed the event.
    baseline_wh: dict[int, list[int]]
    metered_wh: dict[int, list[int]]
    has_baseline: bool
    baseline_error_wh: int | None
    covered_seconds: int
    flags: list[str]

    def best_step_count(self, steps: int) -> int:
        """Of those that were kept: `steps`, or else one that adds up to it, or else the finest."""
        return max(self.metered_wh, key=lambda kept: (kept == steps, kept % steps == 0, kept))


class Erasure(NamedTuple):
    remnants: Mapping[str, Remnant] = {}  # by participant
    # A revision was published with the digest of its readings. This leads there from that of what is left.
    published_digests: Mapping[str, str] = {}
