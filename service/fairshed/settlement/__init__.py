"""The rules that turn an event and its readings into payouts. No I/O and no clock.

    readings ─► metering ─► snapshots ─► baselines ─► checks ─► programs ─► ledger ─► payouts

`pipeline.py` goes through them in that order, and `issue` makes a revision of the result.
"""

from fairshed.settlement.archive import Archive
from fairshed.settlement.baselines.calendar import adjustment_hours, needed_span
from fairshed.settlement.event import (
    Event,
    OtherEvent,
    Revision,
    Span,
    Unsettled,
    control_meters,
    is_period,
    meters_read,
    needs_pledges,
    window_of,
)
from fairshed.settlement.explanations import Chart, Explanation, Overview
from fairshed.settlement.findings import ADVICE
from fairshed.settlement.holds import HoldReason
from fairshed.settlement.ledger.lines import Line, Standing
from fairshed.settlement.ledger.results import Held, Result, Split
from fairshed.settlement.ledger.revisions import Outcome, Request, cancel, hold, issue
from fairshed.settlement.metering.runs import Fetch, Runs
from fairshed.settlement.own_load import own_load
from fairshed.settlement.pipeline import freeze, settle, window_is_complete
from fairshed.settlement.running import RunningDelta, RunningTotals, running_totals
from fairshed.settlement.snapshots import UnreadablePages

__all__ = [
    "ADVICE",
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
    "Revision",
    "RunningDelta",
    "RunningTotals",
    "Runs",
    "Span",
    "Split",
    "Standing",
    "UnreadablePages",
    "Unsettled",
    "adjustment_hours",
    "cancel",
    "control_meters",
    "freeze",
    "hold",
    "is_period",
    "issue",
    "meters_read",
    "needed_span",
    "needs_pledges",
    "own_load",
    "running_totals",
    "settle",
    "window_is_complete",
    "window_of",
]
