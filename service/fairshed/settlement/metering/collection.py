"""Collects, a page of participants at a time, the readings that an event's settlement consults."""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from fairshed.settlement.event import Event
from fairshed.settlement.exact import Bools
from fairshed.settlement.findings import Actions
from fairshed.settlement.metering import checks
from fairshed.settlement.metering.checks import implausible_data
from fairshed.settlement.metering.clock import local_dates, seconds_in
from fairshed.settlement.metering.days import PastDays, up_to
from fairshed.settlement.metering.loads import Load
from fairshed.settlement.metering.pages import Page, Plan, Readings
from fairshed.settlement.metering.reader import read
from fairshed.settlement.metering.roster import Roster, roster_pages
from fairshed.settlement.metering.runs import Fetch


class _Found(NamedTuple):
    reads: Sequence[Readings]
    complete: Bools  # the days that have all their data
    usable: Bools  # those of them in which no check made a gap
    eligible: Bools  # those of them that are not too low
    needed: Bools  # all days as far back as the baseline or a placebo looks
    peaks: implausible_data.Peaks | None


def collect(event: Event, plan: Plan, fetch: Fetch, actions: Actions) -> Iterator[Page]:
    days_read = 1 + plan.day_rule.of + plan.search.placebo_days
    hours_read = seconds_in((plan.window, *plan.before)) * days_read // 3600
    for roster in roster_pages(event, hours_read):
        yield _page(event, roster, plan, fetch, actions)


def _page(event: Event, roster: Roster, plan: Plan, fetch: Fetch, actions: Actions) -> Page:
    other_event = _other_events(event, roster, plan)
    reads, complete, usable, eligible, needed, peaks = _read_back(roster, plan, other_event, fetch, actions)
    consulted, days = up_to(eligible, plan.day_rule.of), [day.name for day in plan.days]
    usable, last = usable & needed, needed.any(axis=0).sum()
    readings = Readings._make(map(Load.of_all, zip(*reads, strict=True)))
    past = (load.only(usable).in_order() for load in (readings.past_windows, readings.past_before))
    readings = Readings._make([*(load.in_order() for load in readings[:-2]), *past])

    doubts, before = list(checks.doubts_of(event, roster, readings, actions)), readings.before
    if peaks:
        doubts += peaks.doubts(readings.window, consulted & complete, days)
        before = before.without(peaks.in_question(before))
    return Page(
        participant_ids=roster.participant_ids,
        meter_ids=roster.meter_ids,
        day_rule=plan.day_rule,
        days=days[:last],
        findings=checks.findings_of(doubts, roster),
        is_control=False,
        pledged_wh=roster.pledged_wh,
        max_w=roster.max_w,
        max_delay_steps=roster.max_delay_steps,
        reads_zero=readings.window.reads_zero() & readings.hour_before.reads_zero(),
        eligible=(consulted & eligible)[:, :last],
        incomplete=(consulted & ~usable & ~other_event)[:, :last],
        other_event=(consulted & other_event)[:, :last],
        too_low=(consulted & usable & ~eligible)[:, :last],
        usable=usable[:, :last],
        given=roster.given,
        window=checks.without_gaps(readings.window, doubts),
        before=before,
        past_windows=readings.past_windows,
        past_before=readings.past_before,
    )


def _read_back(roster: Roster, plan: Plan, other_event: Bools, fetch: Fetch, actions: Actions) -> _Found:
    """Reads the latest days, and then further back for the rows that lack some."""
    screens, (rows, day_count) = actions.runs(implausible_data.CHECK), other_event.shape
    wanted, names = plan.day_rule.of, [day.name for day in plan.days]
    candidates = max(wanted, implausible_data.FEWEST_DAYS) if wanted and screens else wanted
    reads: list[Readings] = []
    complete, next_day, peaks = np.zeros_like(other_event), 0, None
    short = np.full(rows, max(candidates, wanted + plan.search.placebo_days))
    for attempt in count():
        lacking = (short > 0) | (attempt == 0)
        useful = np.flatnonzero(~other_event[lacking, next_day:].all(axis=0)) + next_day
        days = useful[: short.max() << max(0, attempt - 1)].tolist()  # doubling, for a meter without history
        reads.append(last := read(roster, lacking, plan, days, fetch, with_event_day=attempt == 0))
        complete |= (
            last.past_windows.is_complete(day_count) & last.past_before.is_complete(day_count) & ~other_event
        )
        usable = complete
        if screens and (suspects := implausible_data.suspects(roster, reads)).any():
            latest = complete & up_to(complete, candidates)
            peaks = implausible_data.Peaks(roster, reads, suspects, latest, actions)
            usable = complete & ~peaks.days_with_gaps(rows)
        past = PastDays(names, usable, [one.past_windows for one in reads], wanted, plan.search)
        needed, short = past.reach()
        short = np.maximum(short, candidates - complete.sum(axis=1))
        if short.max() <= 0 or not days:
            break
        next_day = days[-1] + 1
    return _Found(reads, complete, usable, past.eligible, needed, peaks)


def _other_events(event: Event, roster: Roster, plan: Plan) -> Bools:
    """The days on which a participant, or one of its meters, was in another event."""
    had_event = np.zeros((len(roster.participant_ids), len(plan.days)), np.bool_)
    rows = np.repeat(np.arange(len(had_event)), roster.meter_counts)
    for other in event.other_events:
        dates = local_dates((other.start, other.end), event.opening.zone)
        if touched := [place for place, day in enumerate(plan.days) if day.dates & dates]:
            took_part = np.fromiter(map(other.participant_ids.__contains__, roster.participant_ids), np.bool_)
            if not took_part.all():
                took_part[
                    rows[np.fromiter(map(other.meter_ids.__contains__, roster.meter_ids), np.bool_)]
                ] = True
            had_event[:, touched] |= took_part[:, None]
    return had_event
