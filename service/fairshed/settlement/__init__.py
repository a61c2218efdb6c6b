"""The rules that turn an event and its readings into payouts. No I/O and no clock.

`freeze` collects what a settlement reads, `settle` splits the money, and `issue` makes a revision of it.
"""

from fairshed.settlement.days import needed_span, window_of
from fairshed.settlement.explanations import Chart, Explanation, Overview
from fairshed.settlement.freezing import freeze, meters_read, window_is_complete
from fairshed.settlement.inputs import Event, Fetch, OtherEvent, Run, Span, kwh_text
from fairshed.settlement.pages import UnreadablePages
from fairshed.settlement.replay import Archive
from fairshed.settlement.results import Held, HoldReason, Result, Split
from fairshed.settlement.revisions import Line, Outcome, Request, Standing, cancel, hold, issue
from fairshed.settlement.running import RunningDelta, RunningTotals, running_totals
from fairshed.settlement.settling import settle

__all__ = [
    "Archive",
    "Chart",
    "Event",
    "Explanation",
    "Fetch",
    "Held",
    "HoldReason",
    "Line",
    "OtherEvent",
    "Outcome",
    "Overview",
    "Request",
    "Result",
    "Run",
    "RunningDelta",
    "RunningTotals",
    "Span",
    "Split",
    "Standing",
    "UnreadablePages",
    "cancel",
    "freeze",
    "hold",
    "issue",
    "kwh_text",
    "meters_read",
    "needed_span",
    "running_totals",
    "settle",
    "window_is_complete",
    "window_of",
]
