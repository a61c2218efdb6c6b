"""Reads the pages that release 0.1 stored: JSON Lines, with a participant on each."""

import json
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from fairshed import limits
from fairshed.messages import Open
from fairshed.settlement.event import seconds_of
from fairshed.settlement.exact import with_room
from fairshed.settlement.figures import term_wh
from fairshed.settlement.metering.loads import Load, Values
from fairshed.settlement.metering.pages import DayRule, Page
from fairshed.settlement.metering.stretches import Stretches

_Series = str | list[tuple[int, int, int, int, str, bool]]
"""Each stretch is start, end, origin, interval, kWh joined by commas, estimated. Bare kWh fill the hours."""


class _Record(NamedTuple):
    participant_id: str
    meter_ids: list[str]
    pledged_wh: int | None
    given_kwh: str | None
    max_delay_steps: int
    window: list[_Series]  # one for each meter
    before: list[_Series]
    eligible: list[str]
    past_windows: list[_Series]  # day after day
    past_before: list[_Series]
    incomplete: list[str]
    other_event: list[str]


def decode(content: bytes, terms: Open, day_rule: list[int] | None) -> Page:
    records = [_Record(*json.loads(line)) for line in content.splitlines()]
    days = sorted({day for one in records for day in one.eligible + one.incomplete + one.other_event})[::-1]
    given = [one.given_kwh.split(",") if one.given_kwh else [] for one in records]
    given_wh = with_room([term_wh(Decimal(kwh)) for steps in given for kwh in steps])
    window_seconds, before_seconds = seconds_of(terms), 3600 * (3 if terms.baseline.is_adjusted else 1)

    def mask(field: str) -> np.typing.NDArray[np.bool_]:
        return np.array([[day in getattr(one, field) for day in days] for one in records], np.bool_)

    def load(field: str, seconds: int) -> Load:
        rows, digits, first_meter = [], list[int](), 0
        for one in records:
            for place, series in enumerate(getattr(one, field)):
                nth_day, meter = divmod(place, len(one.meter_ids))
                day = days.index(one.eligible[nth_day]) if field.startswith("past") else 0
                if isinstance(series, str):
                    series = [(0, seconds, 0, seconds // (series.count(",") + 1), series, False)]
                for *times, kwh, estimated in series:
                    rows.append((first_meter + meter, day, *times, 1, estimated, len(digits)))
                    digits += map(_digits, kwh.split(","))
            first_meter += len(one.meter_ids)
        stretches = Stretches._make(np.array(rows, np.int64).reshape(-1, len(Stretches._fields)).T)
        values = Values(with_room(digits), limits.MAX_DECIMAL_PLACES)
        meter_counts = np.array([len(one.meter_ids) for one in records])
        return Load(seconds, meter_counts, stretches._replace(estimated=stretches.estimated > 0), values)

    eligible = mask("eligible")
    return Page(
        [one.participant_id for one in records],
        [meter_id for one in records for meter_id in one.meter_ids],
        DayRule(*day_rule or (0, 0, 0)),
        days,
        [],
        False,
        np.array([one.pledged_wh or 0 for one in records]),
        np.zeros(len(records), np.int64),
        np.array([one.max_delay_steps for one in records]),
        np.zeros(sum(len(one.meter_ids) for one in records), np.bool_),
        eligible,
        mask("incomplete"),
        mask("other_event"),
        np.zeros_like(eligible),
        eligible,
        Load.in_steps(window_seconds, np.array(list(map(len, given))), given_wh),
        load("window", window_seconds),
        load("before", before_seconds),
        load("past_windows", window_seconds),
        load("past_before", before_seconds),
    )


def without(content: bytes, participant_id: str) -> bytes:
    """The page, as if that participant's meters had sent nothing."""
    lines = content.splitlines(keepends=True)
    for place, line in enumerate(lines):
        if (one := _Record(*json.loads(line))).participant_id == participant_id:
            silent: list[_Series] = [[] for _ in one.meter_ids]
            blank = _Record(*one[:3], None, one.max_delay_steps, silent, silent, [], [], [], [], [])
            lines[place] = json.dumps(blank).encode() + b"\n"
    return b"".join(lines)


def _digits(kwh: str) -> int:
    whole, _, fraction = kwh.partition(".")
    return int(whole + fraction.ljust(limits.MAX_DECIMAL_PLACES, "0"))
