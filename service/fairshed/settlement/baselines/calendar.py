"""Which hours and which earlier days an event's baseline reads."""

from collections.abc import Container, Iterator
from datetime import date, datetime, time, timedelta

import holidays

from fairshed import limits
from fairshed.messages import Baseline, Open
from fairshed.settlement.baselines import METHODS
from fairshed.settlement.baselines.method import Needs
from fairshed.settlement.event import Span, has_baselines, window_of
from fairshed.settlement.metering.clock import local_date, local_dates, period_before
from fairshed.settlement.metering.pages import PastDay, Plan

_SATURDAY = 5


def plan_of(opening: Open) -> Plan:
    window, before = window_of(opening), hours_before(opening)
    hour_before = (window[0] - 3600, window[0]) if has_baselines(opening) else None
    if not _needs(opening).day_rule.of:
        return Plan(window, before, hour_before=hour_before)
    zone, event_day, days_off = opening.zone, _event_day(opening), _holidays(opening.baseline)
    on_business_day, days = _is_business_day(event_day, days_off), []
    for days_before in range(1, limits.BASELINE_LOOKBACK_DAYS + 1):
        day = event_day - timedelta(days=days_before)
        if _is_business_day(day, days_off) != on_business_day:
            continue
        its_window = period_before(window, days_before, zone)
        its_before = period_before(before, days_before, zone) if before else ()
        if its_window is None or its_before is None:
            continue
        reaches_the_event = any(end > window[0] for _, end in its_window)
        dates = frozenset[date]().union(*(local_dates(span, zone) for span in its_window))
        if not reaches_the_event and dates.isdisjoint(opening.baseline.exclude_dates):
            days.append(PastDay(day.isoformat(), dates, its_window, its_before))
    return Plan(window, before, _needs(opening, on_business_day).day_rule, days, hour_before)


def spans_read(opening: Open) -> Iterator[Span]:
    plan = plan_of(opening)
    yield from filter(None, (plan.window, plan.before, plan.hour_before))
    for day in plan.days:
        yield from day.window + day.before


def hours_before(opening: Open) -> Span | None:
    """The time before the window that the baseline reads: the adjustment hours, or `meter-before`'s hour."""
    start, before = window_of(opening)[0], _needs(opening).before
    return before and (start + before[0], start + before[1])


def needed_span(opening: Open) -> Span:
    """All the time in which a reading or another event can bear on this event's settlement."""
    _, end = window_of(opening)
    if not _needs(opening).day_rule.of:
        return min(spans_read(opening))[0], end
    # From midnight, as an event at any hour rules its day out; one more day holds any adjustment hours.
    first_day = _event_day(opening) - timedelta(days=limits.BASELINE_LOOKBACK_DAYS + 1)
    return int(datetime.combine(first_day, time(), opening.zone).timestamp()), end


def _needs(opening: Open, on_business_day: bool = True) -> Needs:
    terms = opening.baseline
    return METHODS[terms.method].needs(terms, on_business_day) if has_baselines(opening) else Needs()


def _event_day(opening: Open) -> date:
    return local_date(window_of(opening)[0], opening.zone)


def _holidays(terms: Baseline) -> Container[date]:
    if isinstance(terms.holidays, str):
        country, _, region = terms.holidays.partition("-")
        return holidays.country_holidays(country, subdiv=region or None)
    return frozenset(terms.holidays)


def _is_business_day(day: date, days_off: Container[date]) -> bool:
    return day.weekday() < _SATURDAY and day not in days_off
