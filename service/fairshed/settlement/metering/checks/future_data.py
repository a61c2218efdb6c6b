"""`future_data`: a reading that Kafka had over an hour before its interval ended cannot have been metered."""

import numpy as np

from fairshed.settlement.event import Event
from fairshed.settlement.metering.checks.doubt import Doubts
from fairshed.settlement.metering.pages import Readings
from fairshed.settlement.metering.roster import Roster


def doubts(event: Event, roster: Roster, readings: Readings) -> Doubts:
    if (is_early := readings.recorded_early.values.digits > 0).any():
        meters, counts = np.unique(readings.window.intervals.meter[is_early], return_counts=True)
        words = [f"has {count:,} reading(s) in the window that came over an hour early" for count in counts]
        yield meters, words, is_early
