"""From stored runs to loads: the winning readings, cut to the hours that an event consults."""

from collections.abc import Mapping, Sequence

import numpy as np

from fairshed.settlement.exact import Bools, Ints
from fairshed.settlement.metering.clock import Period, seconds_in, union
from fairshed.settlement.metering.corrections import METER_SECONDS, recorded_early, winners
from fairshed.settlement.metering.loads import Load, Values
from fairshed.settlement.metering.pages import Plan, Readings
from fairshed.settlement.metering.roster import Roster
from fairshed.settlement.metering.runs import Fetch, Runs
from fairshed.settlement.metering.stretches import Stretches, overlaps


def read(
    roster: Roster, rows: Bools, plan: Plan, days: Sequence[int], fetch: Fetch, *, with_event_day: bool
) -> Readings:
    """What the meters of these rows have on these of the plan's days."""
    window = (plan.window,)
    of_event = window, window, plan.before, (plan.hour_before,) if plan.hour_before else ()
    lengths = list(map(seconds_in, (*of_event, window, plan.before)))
    periods: list[Mapping[int, Period]] = [{0: period} if with_event_day else {} for period in of_event]
    periods += {day: plan.days[day].window for day in days}, {day: plan.days[day].before for day in days}
    spans = union(span for of_days in periods for period in of_days.values() for span in period)
    places = np.flatnonzero(np.repeat(rows, roster.meter_counts))
    portions = fetch([roster.meter_ids[at] for at in places.tolist()], spans) if places.size and spans else ()

    def loads_of(runs: Runs) -> list[Load]:
        stretches, energy = winners(runs), Values(runs.digits, runs.places)
        zeros = stretches.meter[np.diff(stretches.meter, prepend=-1) > 0, None] * METER_SECONDS  # on the axis
        values = energy, Values(recorded_early(runs), 0), energy, energy, energy, energy
        return [
            Load(seconds, roster.meter_counts, _cut(stretches, zeros, of_days, places), its_values).compact()
            for seconds, of_days, its_values in zip(lengths, periods, values, strict=True)
        ]

    found = list(map(loads_of, portions)) or [loads_of(Runs.of([], {}))]
    return Readings._make(map(Load.of_all, zip(*found, strict=True)))


def _cut(stretches: Stretches, zeros: Ints, periods: Mapping[int, Period], places: Ints) -> Stretches:
    """Each meter's stretches in each day's period, timed from that period's start."""
    spans = [
        (day, *span, seconds_in(period[:place]))
        for day, period in periods.items()
        for place, span in enumerate(period)
    ]
    day, start, end, elapsed = np.array(spans, np.int64).reshape(-1, 4).T
    start, end = (zeros + start).ravel(), (zeros + end).ravel()
    asked, index = overlaps(start, end, stretches.start, stretches.end)
    span = asked % max(1, len(spans))
    some = stretches.cut(index, start[asked], end[asked]).shifted(elapsed[span] - start[asked])
    return some._replace(meter=places[some.meter], day=day[span])
