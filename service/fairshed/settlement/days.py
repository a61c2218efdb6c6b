"""Which hours and which earlier days an event's baseline reads."""

from collections.abc import Container
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

import holidays

from fairshed import limits
from fairshed.messages import Baseline, Open
from fairshed.settlement.clock import Period, local_date, local_dates, period_before
from fairshed.settlement.inputs import Span

HOUR_SECONDS = 3600
ADJUSTMENT_SECONDS = 3 * HOUR_SECONDS
_ADJUSTMENT_LEAD_SECONDS = 4 * HOUR_SECONDS
_SATURDAY = 5


class DayRule(NamedTuple):
    """Of the `of` latest eligible days, keep the `keep` highest. Fewer than `at_least` make no baseline."""

    keep: int
    of: int
    at_least: int


_ON_BUSINESS_DAYS = {
    "10-in-10": DayRule(10, 10, 5),
    "high-5-of-10": DayRule(5, 10, 5),
    "high-4-of-5": DayRule(4, 5, 4),
}
_ON_OTHER_DAYS = {
    "10-in-10": DayRule(4, 4, 4),
    "high-5-of-10": DayRule(3, 5, 3),
    "high-4-of-5": DayRule(2, 3, 2),
}


class PastDay(NamedTuple):
    """A day that is eligible unless a participant lacks its data or had another event on it."""

    name: str  # the ISO date on which its window starts
    dates: frozenset[date]  # more than one where the window crosses midnight
    periods: tuple[Period, ...]  # the window, then the adjustment hours if they are used


def window_of(opening: Open) -> Span:
    return int(opening.start.timestamp()), int(opening.end.timestamp())


def baseline_method(opening: Open) -> str | None:
    return None if opening.program.kind == "load_following" else opening.baseline.method


def uses_past_days(opening: Open) -> bool:
    return baseline_method(opening) not in (None, "provided", "meter-before")


def lead_of(opening: Open) -> Span | None:
    """The time before the window that the baseline reads: the adjustment hours, or `meter-before`'s hour."""
    start, _ = window_of(opening)
    if baseline_method(opening) == "meter-before":
        return start - HOUR_SECONDS, start
    if uses_past_days(opening) and opening.baseline.is_adjusted:
        return start - _ADJUSTMENT_LEAD_SECONDS, start - _ADJUSTMENT_LEAD_SECONDS + ADJUSTMENT_SECONDS
    return None


def needed_span(opening: Open) -> Span:
    """All the time in which a reading or another event can bear on this event's settlement."""
    start, end = window_of(opening)
    if not uses_past_days(opening):
        lead = lead_of(opening)
        return lead[0] if lead else start, end
    # From midnight, as an event at any hour rules its day out; one more day holds any adjustment hours.
    first_day = _event_day(opening) - timedelta(days=limits.BASELINE_LOOKBACK_DAYS + 1)
    return int(datetime.combine(first_day, time(), opening.zone).timestamp()), end


def day_rule(opening: Open) -> DayRule | None:
    terms = opening.baseline
    if not uses_past_days(opening):
        return None
    if terms.keep and terms.of:
        return DayRule(terms.keep, terms.of, terms.keep)
    is_business_day = _is_business_day(_event_day(opening), _holidays(terms))
    return (_ON_BUSINESS_DAYS if is_business_day else _ON_OTHER_DAYS)[terms.method]


def past_days(opening: Open) -> list[PastDay]:
    """The days that the terms allow, latest first."""
    if not uses_past_days(opening):
        return []
    zone, event_day, days_off = opening.zone, _event_day(opening), _holidays(opening.baseline)
    window, lead = window_of(opening), lead_of(opening)
    spans = [window, lead] if lead else [window]
    days = []
    for days_before in range(1, limits.BASELINE_LOOKBACK_DAYS + 1):
        day = event_day - timedelta(days=days_before)
        if _is_business_day(day, days_off) != _is_business_day(event_day, days_off):
            continue
        periods = tuple(period for span in spans if (period := period_before(span, days_before, zone)))
        if len(periods) < len(spans):
            continue
        reaches_the_event = any(end > window[0] for _, end in periods[0])
        dates = frozenset[date]().union(*(local_dates(span, zone) for span in periods[0]))
        if not reaches_the_event and dates.isdisjoint(opening.baseline.exclude_dates):
            days.append(PastDay(day.isoformat(), dates, periods))
    return days


def _event_day(opening: Open) -> date:
    return local_date(window_of(opening)[0], opening.zone)


def _holidays(terms: Baseline) -> Container[date]:
    if isinstance(terms.holidays, str):
        country, _, region = terms.holidays.partition("-")
        return holidays.country_holidays(country, subdiv=region or None)
    return frozenset(terms.holidays)


def _is_business_day(day: date, days_off: Container[date]) -> bool:
    return day.weekday() < _SATURDAY and day not in days_off
