"""Which past days count for a baseline: for the event's, and for that of a past day that stands in for it."""

from collections.abc import Sequence
from datetime import date
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fairshed.messages import Open
from fairshed.settlement.event import seconds_of
from fairshed.settlement.exact import Bools, Fractions, Ints, times, with_room
from fairshed.settlement.metering.loads import Load


class Search(NamedTuple):
    """What an event's terms add to the search for the latest days."""

    low_day_ratio: Fraction = Fraction(0)
    placebo_days: int = 0
    days_apart: int = 1  # the hours of a nearer day would run into a placebo day's window

    @classmethod
    def of(cls, terms: Open) -> Self:
        rule = terms.baseline
        seconds = seconds_of(terms) + 60 * max(0, rule.adjust_minutes[-1][1])
        return cls(Fraction(rule.low_day_ratio), rule.placebo_days, -(-seconds // 86_400))


def up_to(days: Bools, nth: int) -> Bools:
    """In each row, all days up to its `nth` true one."""
    return np.asarray(np.cumsum(days, axis=1) - days < nth)


class PastDays:
    """Each mask has a row for each participant and a column for each day, latest first.

    A day is usable if it has all its data and no other event, and eligible if it is not too low either.
    """

    def __init__(
        self, names: Sequence[str], usable: Bools, windows: Sequence[Load], wanted: int, search: Search
    ) -> None:
        self._ordinals = np.array([date.fromisoformat(name).toordinal() for name in names], np.int64)
        self._usable, self._windows, self._wanted, self._search = usable, windows, wanted, search
        self.eligible = self._without_low(usable)
        count = search.placebo_days
        self.placebos = self.eligible & up_to(self.eligible, count) if count else np.zeros_like(usable)

    @property
    def placebo_columns(self) -> list[int]:
        columns: list[int] = np.flatnonzero(self.placebos.any(axis=0)).tolist()
        return columns

    def eligible_before(self, day: int) -> Bools:
        """The days that the rule would look at, had the event been on that one."""
        is_earlier = self._ordinals <= self._ordinals[day] - self._search.days_apart
        eligible = self._without_low(self._usable & is_earlier)
        return eligible & up_to(eligible, self._wanted)

    def reach(self) -> tuple[Bools, Ints]:
        """The days that bear on a row's baseline or its placebos, and how many more it still lacks."""
        wanted = max(self._wanted, self._search.placebo_days)
        needed, short = up_to(self.eligible, wanted), wanted - self.eligible.sum(axis=1)
        for day in self.placebo_columns:
            rows, eligible = self.placebos[:, day], self.eligible_before(day)
            needed |= up_to(eligible, self._wanted) & rows[:, None]
            short = np.maximum(short, (self._wanted - eligible.sum(axis=1)) * rows)
        return needed, short

    def _without_low(self, usable: Bools) -> Bools:
        if not self._search.low_day_ratio:
            return usable
        latest = usable & up_to(usable, self._wanted)
        sums = with_room(times(self._energies, latest), self._wanted).sum(axis=1, keepdims=True)
        least = Fractions.of(sums).over(latest.sum(axis=1, keepdims=True)) * self._search.low_day_ratio
        # Where the mean is an export, every usual day is under a share of it.
        return np.asarray(usable & ~((least > 0) & (least > self._energies)))

    @cached_property
    def _energies(self) -> Ints:
        """In the window, in a unit that all days share."""
        return Load.of_all(self._windows).by_day_wh(len(self._ordinals)).numerator
