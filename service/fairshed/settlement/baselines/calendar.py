"""Which hours and which earlier days an event's baseline reads."""

from collections.abc import Container, Iterator
from datetime import date, datetime, time, timedelta

import holidays

from fairshed.messages import Baseline, Open
from fairshed.settlement.baselines import METHODS
from fairshed.settlement.baselines.method import Needs
from fairshed.settlement.event import Span, has_baselines, window_of
from fairshed.settlement.metering.clock import Period, local_date, local_dates, period_before
from fairshed.settlement.metering.days import Search
from fairshed.settlement.metering.pages import PastDay, Plan

_SATURDAY = 5


def plan_of(opening: Open) -> Plan:
    window, before = window_of(opening), adjustment_hours(opening)
    hour_before = (window[0] - 3600, window[0]) if has_baselines(opening) else None
    if not _reads_past_days(opening):
        return Plan(window, before, hour_before=hour_before)
    zone, event_day, days_off = opening.zone, _event_day(opening), holidays_of(opening.baseline)
    on_business_day, days = is_business_day(event_day, days_off), []
    for days_before in range(1, opening.baseline.lookback_days + 1):
        day = event_day - timedelta(days=days_before)
        if is_business_day(day, days_off) != on_business_day:
            continue
        its_window, *parts = (period_before(span, days_before, zone) for span in (window, *before))
        if its_window is None or None in parts:
            continue
        its_before = tuple(span for part in parts for span in part or ())
        reaches_the_event = any(end > window[0] for _, end in its_window + its_before)
        dates = frozenset[date]().union(*(local_dates(span, zone) for span in its_window))
        if not reaches_the_event and dates.isdisjoint(opening.baseline.exclude_dates):
            days.append(PastDay(day.isoformat(), dates, its_window, its_before))
    rule = _needs(opening, on_business_day).day_rule
    return Plan(window, before, rule, days, hour_before, Search.of(opening))


def spans_read(opening: Open) -> Iterator[Span]:
    plan = plan_of(opening)
    yield from filter(None, (plan.window, *plan.before, plan.hour_before))
    for day in plan.days:
        yield from day.window + day.before


def adjustment_hours(opening: Open) -> Period:
    """The time beside the window that the baseline reads on the event's day, also for `meter-before`."""
    start, end = window_of(opening)
    return tuple(
        (start + 60 * first, start + 60 * last) if first < 0 else (end + 60 * first, end + 60 * last)
        for first, last in _needs(opening).minutes
    )


def needed_span(opening: Open) -> Span:
    """All the time in which a reading or another event can bear on this event's settlement."""
    _, end = max([window_of(opening), *adjustment_hours(opening)])
    if not _reads_past_days(opening):
        # Without `zero_load`'s hour, which an event can do without, and release 0.1 did not keep.
        return min([window_of(opening), *adjustment_hours(opening)])[0], end
    # From midnight, as an event at any hour rules its day out; one more day holds any adjustment hours.
    first_day = _event_day(opening) - timedelta(days=opening.baseline.lookback_days + 1)
    return int(datetime.combine(first_day, time(), opening.zone).timestamp()), end


def _reads_past_days(opening: Open) -> bool:
    return has_baselines(opening) and bool(_needs(opening).day_rule.of or opening.baseline.placebo_days)


def _needs(opening: Open, on_business_day: bool = True) -> Needs:
    terms = opening.baseline
    return METHODS[terms.method].needs(terms, on_business_day) if has_baselines(opening) else Needs()


def _event_day(opening: Open) -> date:
    return local_date(window_of(opening)[0], opening.zone)


def holidays_of(terms: Baseline) -> Container[date]:
    if isinstance(terms.holidays, str):
        country, _, region = terms.holidays.partition("-")
        return holidays.country_holidays(country, subdiv=region or None)
    return frozenset(terms.holidays)


def is_business_day(day: date, days_off: Container[date]) -> bool:
    return day.weekday() < _SATURDAY and day not in days_off
