"""The load that a participant would have had without the event. Each method is a file."""

from typing import Protocol

from fairshed.messages import Baseline
from fairshed.settlement.baselines import adjustments, highest_days, meter_before, provided
from fairshed.settlement.baselines.method import BaselineLoad, Needs
from fairshed.settlement.metering.pages import Page
from fairshed.settlement.notes import Notes


class Method(Protocol):
    def needs(self, terms: Baseline, on_business_day: bool) -> Needs:
        """What must be read beside the event's window."""

    def baseline(self, terms: Baseline, page: Page, notes: Notes) -> BaselineLoad:
        """The baselines of a page of participants. Says in `notes` how they came about."""


METHODS: dict[str, Method] = {
    "10-in-10": highest_days,
    "high-5-of-10": highest_days,
    "high-4-of-5": highest_days,
    "x-of-y": highest_days,
    "meter-before": meter_before,
    "provided": provided,
}


def baseline_of(terms: Baseline, page: Page, notes: Notes) -> BaselineLoad:
    found = METHODS[terms.method].baseline(terms, page, notes)
    if terms.adjustment != "control":
        return found
    if page.control is None:
        raise ValueError("a page of an event with a control group must come from control_group.split_off")
    return adjustments.by_control(terms, page.control, found, notes)
