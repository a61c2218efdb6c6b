"""What an event asks of metering, and what it gets."""

from collections.abc import Container, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple, Self

import numpy as np

from fairshed.settlement.event import Span
from fairshed.settlement.exact import Bools, Ints
from fairshed.settlement.findings import Finding
from fairshed.settlement.metering.clock import Period
from fairshed.settlement.metering.days import Search
from fairshed.settlement.metering.loads import Load
from fairshed.settlement.remnants import Remnant

FEWEST_CONTROLS = 30
_DAY_MASKS = ("eligible", "incomplete", "other_event", "too_low", "usable")
_LOADS = ("given", "window", "before", "past_windows", "past_before")


class DayRule(NamedTuple):
    """Of the `of` latest eligible days, a baseline uses `keep`. Fewer than `at_least` make no baseline."""

    keep: int
    of: int
    at_least: int
    drop_highest: int = 0


class ControlGroup(NamedTuple):
    """The control meters that count on one day, and their sums."""

    meter_count: int = 0
    baseline_wh: int = 0
    metered_wh: int = 0

    @property
    def is_enough(self) -> bool:
        return self.meter_count >= FEWEST_CONTROLS and self.baseline_wh > 0


class PastDay(NamedTuple):
    """A day that is eligible unless a participant lacks its data or had another event on it."""

    name: str  # the ISO date on which its window starts
    dates: frozenset[date]  # more than one where the window crosses midnight
    window: Period
    before: Period


class Plan(NamedTuple):
    """The hours that an event consults."""

    window: Span
    before: Period = ()  # the adjustment hours, also any after the window, or `meter-before`'s hour
    day_rule: DayRule = DayRule(0, 0, 0)
    days: Sequence[PastDay] = ()  # latest first
    hour_before: Span | None = None  # for `zero_load`
    search: Search = Search()


class Readings(NamedTuple):
    """What was read for a plan."""

    window: Load
    recorded_early: (
        Load  # like the window, with 1 for a value that came over an hour before its interval ended
    )
    before: Load
    hour_before: Load
    past_windows: Load
    past_before: Load


class Page(NamedTuple):
    """The terms and readings of some participants, a row each."""

    participant_ids: list[str]
    meter_ids: list[str]  # row after row
    day_rule: DayRule
    days: list[str]  # the past days that anyone consulted, latest first; each mask has a column for each
    findings: list[Finding]  # of the checks on readings
    is_control: bool  # the rows are control meters
    pledged_wh: Ints
    max_w: Ints  # 0 where none is given
    max_delay_steps: Ints
    reads_zero: Bools  # for each meter, in the window and the hour before it
    eligible: Bools
    incomplete: Bools  # passed over for a gap
    other_event: Bools  # passed over for another event
    too_low: Bools  # passed over under `low_day_ratio`
    usable: Bools  # the eligible days, the low ones, and those that the placebos need
    given: Load  # the provided baseline or profile
    window: Load
    before: Load
    past_windows: Load  # on the usable days
    past_before: Load
    # These are not frozen: `control_group.split_off` works them out from the control meters' pages.
    control: ControlGroup | None = None
    past_controls: Mapping[str, ControlGroup] = {}
    remnants: Mapping[int, Remnant] = {}  # by row, in place of readings. They are frozen in the first page.

    def rows_of(self, participant_ids: Container[str]) -> Bools:
        """No control meter is a participant, whatever its id."""
        return np.array([one in participant_ids and not self.is_control for one in self.participant_ids])

    def only(self, rows: Bools) -> Self:
        """The other rows keep their ids and limits. Nothing is left of their loads, or follows from them."""
        if rows.all():
            return self
        masks = np.stack([getattr(self, name) for name in _DAY_MASKS]) & rows[:, None]
        last = np.flatnonzero(masks.any(axis=(0, 1))).max(initial=-1) + 1
        parts: dict[str, Any] = dict(zip(_DAY_MASKS, masks[:, :, :last], strict=True))
        parts |= {name: getattr(self, name).only(rows).compact() for name in _LOADS}
        return self._replace(
            days=self.days[:last],
            findings=[one for one in self.findings if rows[one.row]],
            reads_zero=self.reads_zero & rows[self.window.meter_rows],
            remnants={row: one for row, one in self.remnants.items() if rows[row]},
            **parts,
        )
