"""`coarse_data`: an interval longer than both the window and an hour hides a cut in load."""

import numpy as np

from fairshed.settlement.event import Event
from fairshed.settlement.metering.checks.doubt import Doubts
from fairshed.settlement.metering.pages import Readings
from fairshed.settlement.metering.roster import Roster


def doubts(event: Event, roster: Roster, readings: Readings) -> Doubts:
    window, longest_seconds = readings.window, max(3600, readings.window.seconds)
    if (coarse := window.stretches.take(window.stretches.interval > longest_seconds)).meter.size:
        meters, first = np.unique(coarse.meter, return_index=True)
        words = [
            f"has a reading of {seconds // 60:,} minutes in the window" for seconds in coarse.interval[first]
        ]
        yield meters, words, window.intervals.interval > longest_seconds
