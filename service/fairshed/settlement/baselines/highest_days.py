"""`10-in-10`, `high-5-of-10`, `high-4-of-5` and `x-of-y`: the mean of the highest of the latest days."""

from fairshed.messages import Baseline
from fairshed.settlement.baselines.mean_of_days import mean_of_days, needs_days
from fairshed.settlement.baselines.method import BaselineLoad, Needs
from fairshed.settlement.metering.pages import DayRule, Page
from fairshed.settlement.notes import Notes

_RULES = {  # on a business day, and on another
    "10-in-10": (DayRule(10, 10, 5), DayRule(4, 4, 4)),
    "high-5-of-10": (DayRule(5, 10, 5), DayRule(3, 5, 3)),
    "high-4-of-5": (DayRule(4, 5, 4), DayRule(2, 3, 2)),
}


def needs(terms: Baseline, on_business_day: bool) -> Needs:
    if (other := terms.other_days) and not on_business_day:
        return needs_days(terms, DayRule(other.keep, other.of, other.keep))
    if terms.keep and terms.of:
        dropped = terms.drop_highest if on_business_day else 0
        return needs_days(terms, DayRule(terms.keep, terms.of, terms.keep, dropped))
    return needs_days(terms, _RULES[terms.method][not on_business_day])


def baseline(terms: Baseline, page: Page, notes: Notes) -> BaselineLoad:
    ranks = page.past_windows.by_day_wh(len(page.days)).ranks(among=page.eligible)
    rule, day_counts = page.day_rule, page.eligible.sum(axis=1, keepdims=True)
    dropped = rule.drop_highest * (day_counts >= max(rule.drop_highest + rule.keep, rule.at_least))
    too_few = day_counts < rule.drop_highest + rule.keep  # so all of them count
    notes.add_days(page.days, days_dropped=ranks < dropped)
    return mean_of_days(terms, page, too_few | ((ranks >= dropped) & (ranks < dropped + rule.keep)), notes)
