"""Collects, a page of participants at a time, the readings that an event's settlement consults."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, count

import numpy as np

from fairshed.settlement.event import Event, Span
from fairshed.settlement.exact import Bools, Ints
from fairshed.settlement.metering.clock import Period, local_dates, union
from fairshed.settlement.metering.corrections import METER_SECONDS, winners
from fairshed.settlement.metering.loads import Load, Values
from fairshed.settlement.metering.pages import Page, Plan
from fairshed.settlement.metering.roster import Roster, roster_pages
from fairshed.settlement.metering.runs import Fetch, Runs
from fairshed.settlement.metering.stretches import overlaps

_Hours = tuple[int, Mapping[int, Period]]  # how long they are, and their period on each day that is read


def collect(event: Event, plan: Plan, fetch: Fetch) -> Iterator[Page]:
    hours_read = (_seconds(plan.window) + _seconds(plan.before)) * (1 + plan.day_rule.of) // 3600
    for roster in roster_pages(event, hours_read):
        yield _page(roster, plan, _other_events(event, roster.participant_ids, plan), fetch)


def _page(roster: Roster, plan: Plan, other_event: Bools, fetch: Fetch) -> Page:
    """The first read takes the latest days. Each further one goes back for the rows that lack some."""
    wanted, day_count = plan.day_rule.of, len(plan.days)
    lacking, eligible = np.ones(len(other_event), np.bool_), np.zeros_like(other_event)
    reads, next_day, days_to_read = [], 0, wanted
    for attempt in count():
        useful = ~other_event[lacking, next_day:].all(axis=0)
        days = (next_day + np.flatnonzero(useful)[:days_to_read]).tolist()
        hours: list[_Hours] = [
            *((_seconds(span), {0: (span,)} if span and not attempt else {}) for span in plan[:2]),
            (_seconds(plan.window), {day: plan.days[day].window for day in days}),
            (_seconds(plan.before), {day: plan.days[day].before for day in days}),
        ]
        reads.append(_read(roster, lacking, hours, fetch))
        *_, past_windows, past_before = reads[-1]
        eligible |= past_windows.is_complete(day_count) & past_before.is_complete(day_count) & ~other_event
        lacking = eligible.sum(axis=1) < wanted
        if not (lacking.any() and days):
            break
        # Doubling keeps the reads few for a meter that has no history at all.
        next_day, days_to_read = days[-1] + 1, (wanted - eligible.sum(axis=1).min()) << attempt

    consulted = np.less(np.cumsum(eligible, axis=1) - eligible, wanted)
    eligible, other_event, last = eligible & consulted, other_event & consulted, consulted.any(axis=0).sum()
    window, before, past_windows, past_before = map(Load.of_all, zip(*reads, strict=True))
    return Page._make(
        [
            *(
                roster.participant_ids,
                roster.meter_ids,
                plan.day_rule,
                [day.name for day in plan.days[:last]],
            ),
            *(roster.pledged_wh, roster.max_delay_steps),
            *(mask[:, :last] for mask in (eligible, consulted & ~eligible & ~other_event, other_event)),
            roster.given,
            *map(_in_order, (window, before, past_windows.only(eligible), past_before.only(eligible))),
        ]
    )


def _read(roster: Roster, rows: Bools, hours: Sequence[_Hours], fetch: Fetch) -> list[Load]:
    places = np.flatnonzero(np.repeat(rows, roster.meter_counts))
    spans = union(span for _, periods in hours for period in periods.values() for span in period)
    portions = fetch([roster.meter_ids[at] for at in places.tolist()], spans) if places.size and spans else ()
    found = [
        list(_cut(runs, places, roster.meter_counts, hours)) for runs in chain([Runs.of([], {})], portions)
    ]
    return list(map(Load.of_all, zip(*found, strict=True)))


def _cut(runs: Runs, places: Ints, meter_counts: Ints, hours: Sequence[_Hours]) -> Iterator[Load]:
    stretches = winners(runs)
    axis = stretches.meter[np.diff(stretches.meter, prepend=-1) > 0, None] * METER_SECONDS
    for seconds, periods in hours:
        spans = [
            (day, *span, sum(map(_seconds, period[:place])))
            for day, period in periods.items()
            for place, span in enumerate(period)
        ]
        day, start, end, elapsed = np.array(spans, np.int64).reshape(-1, 4).T
        start, end = (axis + start).ravel(), (axis + end).ravel()
        asked, index = overlaps(start, end, stretches.start, stretches.end)
        span = asked % max(1, len(spans))
        some = stretches.cut(index, start[asked], end[asked]).shifted(elapsed[span] - start[asked])
        some = some._replace(meter=places[some.meter], day=day[span])
        yield Load(seconds, meter_counts, some, Values(runs.digits, runs.places)).compact()


def _in_order(load: Load) -> Load:
    order = np.argsort(load.stretches.meter * 2**16 + load.stretches.day, kind="stable")
    return replace(load, stretches=load.stretches.take(order)).compact()


def _other_events(event: Event, ids: list[str], plan: Plan) -> Bools:
    had_event = np.zeros((len(ids), len(plan.days)), np.bool_)
    for other in event.other_events:
        dates = local_dates((other.start, other.end), event.opening.zone)
        if touched := [place for place, day in enumerate(plan.days) if day.dates & dates]:
            took_part = np.fromiter(map(other.participant_ids.__contains__, ids), np.bool_)
            had_event[:, touched] |= took_part[:, None]
    return had_event


def _seconds(span: Span | None) -> int:
    return span[1] - span[0] if span else 0
