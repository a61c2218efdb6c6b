"""An event's roster in columns, a page at a time."""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from functools import cache
from itertools import chain
from math import ceil
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from fairshed.settlement.event import Event, asks_for_more_load, has_baselines, meters_read, seconds_of
from fairshed.settlement.exact import Ints, with_room
from fairshed.settlement.figures import term_wh
from fairshed.settlement.metering.loads import Load
from fairshed.settlement.metering.runs import meter_order

PAGE_METERS = 32_000
_PAGE_METER_HOURS = 900_000  # more hours for each meter make for fewer meters a page


class Roster(NamedTuple):
    participant_ids: list[str]
    meter_ids: list[str]  # row after row
    meter_counts: Ints
    pledged_wh: Ints
    max_w: Ints  # 0 where none is given
    max_delay_steps: Ints
    given: Load
    asked_sign: int = 0  # of the load that a `delivery` program asks for: 1 for more, and -1 for less


def roster_pages(event: Event, hours_read: int) -> Iterator[Roster]:
    """In the order in which the store keeps their meters, which depends on nothing but the ids."""
    terms, members = event.opening, sorted(event.participants, key=attrgetter("participant_id"))
    rows, in_wh, in_w = len(members), cache(term_wh), cache(lambda kw: ceil(Fraction(kw) * 1000))
    ids = np.array([one.participant_id for one in members], object)
    meters = np.fromiter((meters_read(terms, one) for one in members), object, rows)
    meter_counts = np.fromiter(map(len, meters), np.int64, rows)
    pledged_wh, delays = np.zeros((2, rows), np.int64)
    max_w = np.fromiter((in_w(one.max_kw) if one.max_kw else 0 for one in members), np.int64, rows)
    given = np.full(rows, None)
    if has_baselines(terms):
        pledged_wh[:] = [in_wh(one.pledged_kwh or 0) for one in members]
        if terms.baseline.method == "provided":
            given = np.fromiter((one.baseline_kwh for one in members), object, rows)
    else:
        delays[:] = [one.max_delay_steps for one in members]
        given = np.fromiter((one.profile_kwh for one in members), object, rows)

    order = np.argsort(np.array([meter_order(its[0]) if its else 0 for its in meters]), kind="stable")
    steps = len(getattr(terms.program, "target_kwh", ()))
    page_meters = min(PAGE_METERS, _PAGE_METER_HOURS // max(1, hours_read, steps // 4))
    asked_sign = 1 if asks_for_more_load(terms) else -1 if terms.program.kind == "delivery" else 0
    page = (np.cumsum(meter_counts[order].clip(1)) - 1) // page_meters
    for some in np.split(order, np.flatnonzero(np.diff(page, prepend=-1)))[1:]:
        meter_ids, load = list(chain.from_iterable(meters[some])), _in_steps(given[some], seconds_of(terms))
        yield Roster(
            ids[some].tolist(),
            meter_ids,
            meter_counts[some],
            pledged_wh[some],
            max_w[some],
            delays[some],
            load,
            asked_sign,
        )


def _in_steps(given: Ints, seconds: int) -> Load:
    steps = [(kwh,) if isinstance(kwh, Decimal) else kwh or () for kwh in given]
    energies_wh = with_room(list(map(term_wh, chain.from_iterable(steps))))
    return Load.in_steps(seconds, np.fromiter(map(len, steps), np.int64), energies_wh)
