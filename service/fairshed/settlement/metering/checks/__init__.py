"""The checks on readings. They run before the inputs are frozen, which then hold their verdicts."""

from collections.abc import Iterator, Sequence

import numpy as np

from fairshed.settlement.event import Event
from fairshed.settlement.findings import Actions, Finding
from fairshed.settlement.metering.checks import coarse_data, future_data, overlapping_event
from fairshed.settlement.metering.checks.doubt import Doubt
from fairshed.settlement.metering.loads import Load
from fairshed.settlement.metering.pages import Readings
from fairshed.settlement.metering.roster import Roster

_ON_THE_WINDOW = {
    "coarse_data": coarse_data.doubts,
    "overlapping_event": overlapping_event.doubts,
    "future_data": future_data.doubts,
}


def doubts_of(event: Event, roster: Roster, readings: Readings, actions: Actions) -> Iterator[Doubt]:
    for check, doubts in _ON_THE_WINDOW.items():
        if actions.runs(check):
            for meters, words, in_question in doubts(event, roster, readings):
                yield Doubt(check, actions.of(check), meters, words, in_question)


def findings_of(doubts: Sequence[Doubt], roster: Roster) -> list[Finding]:
    """One for each participant and check, from the first doubt that names one of its meters."""
    rows = np.repeat(np.arange(len(roster.meter_counts)), roster.meter_counts)
    found: dict[tuple[int, str], Finding] = {}
    for doubt in doubts:
        for meter, row, words in zip(
            doubt.meters.tolist(), rows[doubt.meters].tolist(), doubt.words, strict=True
        ):
            finding = Finding(
                row, doubt.check, doubt.action, f'the meter "{roster.meter_ids[meter]}" {words}'
            )
            found.setdefault((row, doubt.check), finding)
    return list(found.values())


def without_gaps(window: Load, doubts: Sequence[Doubt]) -> Load:
    masks = [doubt.in_question for doubt in doubts if doubt.action == "gap"]
    return window.without(np.any(masks, axis=0)) if masks else window
