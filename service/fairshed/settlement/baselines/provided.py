"""`provided`: the baseline that came with the participant."""

from fairshed.messages import Baseline
from fairshed.settlement.baselines.method import BaselineLoad, Needs
from fairshed.settlement.metering.curves import Curve
from fairshed.settlement.metering.pages import Page
from fairshed.settlement.notes import Notes


def needs(terms: Baseline, on_business_day: bool) -> Needs:
    return Needs()


def baseline(terms: Baseline, page: Page, notes: Notes) -> BaselineLoad:
    exists = page.given.is_complete()[:, 0]
    notes.add(exists, unadjusted_baseline_wh=page.given.total_wh.rounded())
    return BaselineLoad(Curve.of(page.given), exists)
