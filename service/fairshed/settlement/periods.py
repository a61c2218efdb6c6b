"""What a capacity period's participants did, measured from the frozen inputs of its events."""

from collections.abc import Mapping, Sequence
from itertools import repeat
from operator import attrgetter

import numpy as np

from fairshed.messages import CapacityProgram
from fairshed.settlement.checks.size import check_step_count
from fairshed.settlement.deliveries import DATA_FLAGS, FLAGS, Deliveries, in_steps
from fairshed.settlement.event import Event, Revision, Unsettled, has_baselines, seconds_of, window_of
from fairshed.settlement.exact import Ints, with_room
from fairshed.settlement.figures import term_wh
from fairshed.settlement.holds import CannotSettle, HoldReason
from fairshed.settlement.measurement import measure_all
from fairshed.settlement.snapshots import Header, Snapshot
from fairshed.settlement.snapshots.period import EventSteps, Period

_EVENTS_NAMED = 20
_FEWEST_ROWS = 1_000  # a step costs about as much for fewer, so this bounds a small period's steps


def measure_period(event: Event, program: CapacityProgram, *, so_far: bool = False) -> Period:
    """The events are measured as they are gone through. `so_far` passes over those that would hold it."""
    members = sorted(event.participants, key=attrgetter("participant_id"))
    ids = [one.participant_id for one in members]
    pledged_wh = np.array([term_wh(one.pledged_kwh) if one.pledged_kwh else 0 for one in members], np.int64)
    countable, unsettled = _sort_out(event.listed_events, program)
    try:
        if unsettled and not so_far:
            raise _hold_for(unsettled)
        steps = [_step_count(program, header) for _, header in countable]
        check_step_count(max(len(ids), _FEWEST_ROWS), sum(steps))
        for (_, header), its_steps in zip(countable, steps, strict=True):
            check_step_count(header.roster_size, its_steps)
    except CannotSettle as hold:
        return Period(ids, pledged_wh, hold, 0, ())
    rows = {name: row for row, name in enumerate(ids)}
    events = (_measure(revision, program, rows) for revision, _ in countable)
    return Period(ids, pledged_wh, None, len(countable), events)


def deliveries_of(period: Period, events: Sequence[EventSteps]) -> Deliveries:
    """The sums over the events. Whom none lists has no gap."""
    rows = len(period.participant_ids)
    zero, flags = np.zeros(rows, np.int64), np.zeros((rows, len(FLAGS)), np.bool_)
    for event in events:
        flags[:, : len(DATA_FLAGS)] |= event.flags

    def summed(columns: list[Ints]) -> Ints:
        return sum((with_room(column, len(columns)) for column in columns), zero)

    due_seconds = summed([event.lists * event.seconds for event in events])
    steps_wh = np.hstack([np.zeros((rows, 0), np.int64), *(event.steps_wh for event in events)])
    return Deliveries(
        participant_ids=np.array(period.participant_ids, object),
        pledged_wh=period.pledged_wh,
        baseline_wh=summed([event.baseline_wh for event in events]),
        metered_wh=summed([event.metered_wh for event in events]),
        gap_fill_wh=zero,
        delivered_wh=with_room(steps_wh, steps_wh.shape[1]).sum(axis=1),
        has_baseline=zero > 0,  # none of its own, so no check doubts its pledge
        baseline_error_wh=zero,
        has_baseline_error=zero > 0,
        is_metered=zero == 0,
        covered_seconds=np.where(due_seconds, summed([event.covered_seconds for event in events]), 1),
        due_seconds=due_seconds.clip(min=1),
        flags=flags,
        steps_wh=steps_wh,
        max_w=zero,
        max_delay_steps=zero,
        notes=np.full(rows, "", object),
        findings=np.fromiter(repeat(()), object, rows),
    )


def _sort_out(
    listed: Sequence[Revision | Unsettled], program: CapacityProgram
) -> tuple[list[tuple[Revision, Header]], list[Unsettled]]:
    countable, unsettled, minutes = [], [], program.step_minutes
    for one in listed:
        if isinstance(one, Unsettled):
            unsettled.append(one)
        elif not has_baselines((header := Snapshot(one.frozen()).header).terms):
            unsettled.append(Unsettled(one.event_id, "has no baselines"))
        elif minutes and seconds_of(header.terms) % (60 * minutes):
            unsettled.append(Unsettled(one.event_id, f"is not a whole number of steps of {minutes} minutes"))
        else:
            countable.append((one, header))
    return sorted(countable, key=lambda pair: (window_of(pair[1].terms), pair[0].event_id)), unsettled


def _hold_for(unsettled: Sequence[Unsettled]) -> CannotSettle:
    named = "; ".join(f'"{one.event_id}" {one.why}' for one in unsettled[:_EVENTS_NAMED])
    more = f"; and {len(unsettled) - _EVENTS_NAMED:,} more" if len(unsettled) > _EVENTS_NAMED else ""
    may_come = all(one.may_come for one in unsettled)
    return CannotSettle(HoldReason.EVENTS_UNSETTLED, named + more, awaits_data=may_come)


def _step_count(program: CapacityProgram, header: Header) -> int:
    return seconds_of(header.terms) // (60 * program.step_minutes) if program.step_minutes else 1


def _measure(revision: Revision, program: CapacityProgram, rows: Mapping[str, int]) -> EventSteps:
    snapshot = Snapshot(revision.frozen())
    terms, steps, pages = snapshot.header.terms, _step_count(program, snapshot.header), []
    # The event's own steps come first, since its checks have judged those.
    for measured in measure_all(snapshot.header, snapshot.pages)[1]:
        if measured.deliveries.steps_wh.shape[1] != steps:
            measured = in_steps(terms, measured, steps)
        some = measured.deliveries
        row = np.fromiter(map(rows.get, some.participant_ids, repeat(-1)), np.int64)
        flags = some.flags[:, : len(DATA_FLAGS)]
        columns = row, row >= 0, some.baseline_wh, some.metered_wh, some.covered_seconds, flags, some.steps_wh
        pages.append([column[row >= 0] for column in columns])
    row, *found = map(np.concatenate, zip(*pages, strict=True))
    spread = [np.zeros((len(rows), *column.shape[1:]), column.dtype) for column in found]
    for whole, column in zip(spread, found, strict=True):
        whole[row] = column
    return EventSteps._make(
        [revision.event_id, revision.revision, window_of(terms)[0], seconds_of(terms), *spread]
    )
