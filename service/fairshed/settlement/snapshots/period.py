"""The pages of a capacity period, packed like those of format 2: its roster, and then one for each event.

They hold what was measured from the events' own frozen inputs, so the period is recomputed without those.
"""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import msgspec

from fairshed.settlement.exact import Bools, Ints
from fairshed.settlement.holds import CannotSettle, HoldReason
from fairshed.settlement.snapshots.format_2 import compressed, packed, unpacked


class EventSteps(NamedTuple):
    """One event at the period's step. The arrays have a row for each of the period's participants."""

    event_id: str
    revision: int
    start: int
    seconds: int
    lists: Bools  # the others' rows are 0
    baseline_wh: Ints
    metered_wh: Ints
    covered_seconds: Ints
    flags: Bools  # a column for each of `DATA_FLAGS`
    steps_wh: Ints  # in the event's direction, and before its floor and minimums

    @property
    def step_hours(self) -> Fraction:
        return Fraction(self.seconds, 3600 * self.steps_wh.shape[1])


class Period(NamedTuple):
    participant_ids: list[str]  # in id order
    pledged_wh: Ints
    hold: CannotSettle | None  # what kept the events from being measured
    event_count: int
    events: Iterable[EventSteps]  # by their starts


def encode(period: Period) -> Iterator[bytes]:
    hold = period.hold and (period.hold.reason.value, period.hold.detail, period.hold.awaits_data)
    yield compressed([period.participant_ids, packed(period.pledged_wh), hold, period.event_count])
    for event in period.events:
        yield compressed([*event[:4], *map(packed, event[4:])])


def decode(roster: bytes, events: Sequence[bytes]) -> Period:
    """From the pages' contents."""
    ids, pledged_wh, hold, event_count = msgspec.msgpack.decode(roster)
    cause = CannotSettle(HoldReason(hold[0]), hold[1], awaits_data=hold[2]) if hold else None
    fields = map(msgspec.msgpack.decode, events)
    measured = [EventSteps._make([*one[:4], *map(unpacked, one[4:])]) for one in fields]
    return Period(ids, unpacked(pledged_wh), cause, event_count, measured)
