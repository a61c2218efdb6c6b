"""`meter-before`: the mean load of the hour before the event."""

from fractions import Fraction

from fairshed.messages import Baseline
from fairshed.settlement.baselines.method import BaselineLoad, Needs
from fairshed.settlement.metering.curves import Curve
from fairshed.settlement.metering.pages import Page
from fairshed.settlement.notes import Notes


def needs(terms: Baseline, on_business_day: bool) -> Needs:
    return Needs(minutes=((-60, 0),))


def baseline(terms: Baseline, page: Page, notes: Notes) -> BaselineLoad:
    exists = page.before.is_complete()[:, 0]
    energy_wh = page.before.total_wh * Fraction(page.window.seconds, page.before.seconds)
    notes.add(exists, lead_wh=page.before.total_wh.rounded(), unadjusted_baseline_wh=energy_wh.rounded())
    return BaselineLoad(Curve.flat(page.window, energy_wh), exists, page.before.is_estimated())
