"""`overlapping_event`: a meter in two events at once may be paid twice for one cut."""

from datetime import datetime

import numpy as np

from fairshed.settlement.event import Event, window_of
from fairshed.settlement.metering.checks.doubt import Doubts
from fairshed.settlement.metering.pages import Readings
from fairshed.settlement.metering.roster import Roster


def doubts(event: Event, roster: Roster, readings: Readings) -> Doubts:
    start, end = window_of(event.opening)
    for other in sorted(event.other_events, key=lambda other: (other.start, other.end)):
        if other.start < end and start < other.end:
            is_in_both = np.fromiter(map(other.meter_ids.__contains__, roster.meter_ids), np.bool_)
            times = (datetime.fromtimestamp(time, event.opening.zone) for time in (other.start, other.end))
            words = "is also in an event from {:%Y-%m-%d %H:%M} to {:%Y-%m-%d %H:%M}".format(*times)
            some = readings.window.intervals
            meanwhile = (some.start < other.end - start) & (other.start - start < some.end)
            yield (
                np.flatnonzero(is_in_both),
                [words] * int(is_in_both.sum()),
                is_in_both[some.meter] & meanwhile,
            )
