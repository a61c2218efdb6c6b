"""What the methods on past days share: the mean of the chosen days, and its adjustment to the event's day."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
from pydantic_core import to_json

from fairshed.messages import Baseline
from fairshed.settlement.baselines.method import BaselineLoad, Needs
from fairshed.settlement.exact import Bools, Fractions
from fairshed.settlement.explanations import Notes
from fairshed.settlement.metering.curves import Curve
from fairshed.settlement.metering.pages import DayRule, Page

_ADJUSTMENT_HOURS = -4 * 3600, -3600


def needs_days(terms: Baseline, rule: DayRule) -> Needs:
    return Needs(rule, _ADJUSTMENT_HOURS if terms.is_adjusted else None)


def mean_of_days(terms: Baseline, page: Page, chosen: Bools, notes: Notes) -> BaselineLoad:
    """`chosen` has a column for each of the page's days. Those that are not eligible do not count."""
    exists = page.eligible.sum(axis=1) >= page.day_rule.at_least
    used = chosen & page.eligible & exists[:, None]
    windows, each_day = page.past_windows.only(used), Fractions.of(1).over(used.sum(axis=1))
    mean = Curve.of(windows) * each_day
    mean_wh = mean.total_wh().rounded()

    unused = page.eligible & ~used
    notes.add_days(page.days, days_used=used, days_not_kept=unused)
    notes.add_days(page.days, days_incomplete=page.incomplete, days_of_other_events=page.other_event)
    used_wh = windows.by_day_wh(len(page.days)).rounded()[used].tolist()
    of_rows = [to_json(used_wh[a:b]).decode() for a, b in pairwise([0, *used.sum(axis=1).cumsum().tolist()])]
    notes.add(exists, days_used_wh=np.array(of_rows, object), unadjusted_baseline_wh=mean_wh)
    if not terms.is_adjusted:
        return BaselineLoad(mean, exists, windows.is_estimated())

    adjusts, past_before = exists & page.before.is_complete()[:, 0], page.past_before.only(used)
    today_wh, usual_wh = page.before.total_wh, past_before.total_wh * each_day
    if terms.adjustment == "additive":
        added_wh = (today_wh - usual_wh) * Fraction(page.window.seconds, page.before.seconds) * adjusts
        curve = mean + Curve.flat(page.window, added_wh)
    else:
        cap = Fraction(terms.cap)
        ratio = today_wh.over(usual_wh).clip(1 - cap, 1 + cap).where(adjusts & (usual_wh > 0), 1)
        curve = mean * ratio
        notes.add(
            adjusts, adjustment_ratio=np.array([f"{one:.15g}" for one in ratio.floats().tolist()], object)
        )
    change_wh = curve.total_wh().rounded() - mean_wh
    notes.add(adjusts, lead_wh=today_wh.rounded(), usual_lead_wh=usual_wh.rounded(), adjustment_wh=change_wh)
    is_estimated = windows.is_estimated() | (
        adjusts & (page.before.is_estimated() | past_before.is_estimated())
    )
    return BaselineLoad(curve, exists, is_estimated, ~adjusts)
