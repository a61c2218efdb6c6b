"""What the methods on past days share: the mean of the chosen days, and its adjustment to the event's day."""

from fairshed.messages import Baseline
from fairshed.settlement.baselines import adjustments
from fairshed.settlement.baselines.method import BaselineLoad, Needs
from fairshed.settlement.exact import Bools, Fractions
from fairshed.settlement.metering.curves import Curve
from fairshed.settlement.metering.pages import DayRule, Page
from fairshed.settlement.notes import Notes


def needs_days(terms: Baseline, rule: DayRule) -> Needs:
    at_least = min(terms.min_days or rule.at_least, rule.of)
    return Needs(rule._replace(at_least=at_least), terms.adjust_minutes if terms.is_adjusted else ())


def mean_of_days(terms: Baseline, page: Page, chosen: Bools, notes: Notes) -> BaselineLoad:
    """`chosen` has a column for each of the page's days. Those that are not eligible do not count."""
    exists = page.eligible.sum(axis=1) >= page.day_rule.at_least
    used = chosen & page.eligible & exists[:, None]
    windows = page.past_windows.only(used)
    mean = Curve.of(windows) * Fractions.of(1).over(used.sum(axis=1))

    notes.add_days(page.days, days_used=used, days_not_kept=page.eligible & ~used)
    notes.add_days(page.days, days_incomplete=page.incomplete, days_of_other_events=page.other_event)
    notes.add_days(page.days, days_low=page.too_low)
    notes.add_lists(used, days_used_wh=windows.by_day_wh(len(page.days)).rounded())
    notes.add(exists, unadjusted_baseline_wh=mean.total_wh().rounded())
    found = BaselineLoad(mean, exists, windows.is_estimated())
    return adjustments.by_own_hours(terms, page, used, found, notes) if terms.is_adjusted else found
