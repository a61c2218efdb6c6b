"""The input messages of one invented event. The same fields always give the same messages."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import chain
from zoneinfo import ZoneInfo

import holidays
import numpy as np

from fairshed.demo.homes import Floats, Homes

Message = dict[str, object]

ZONE = ZoneInfo("America/Los_Angeles")
START_HOUR, END_HOUR = 17, 19
PLEDGED_SHARE_OF_LOAD = 0.35
COMMITTED_SHARE_OF_PLEDGES = 0.92  # a little more than the homes deliver, so that there is a penalty to split
REVENUE_PER_KWH = 2
PENALTY_PER_KWH = 4
EVENT_DAY_HEAT = 1.15
WH_PER_KWH = 1_000
REBATE_TERMS = {
    "program": {"kind": "delivery", "price_per_kwh": "1.00"},
    "baseline": {"method": "high-5-of-10", "holidays": "US"},
}

BLOCK_HOMES = 1_000  # drawn and enrolled together, which bounds memory and message size at any roster size
_HOMES, _WEATHER, _LOAD, _RESPONSE = range(4)  # independent random streams


@dataclass(frozen=True)
class GeneratedEvent:
    """Events that differ only in `event_id` have the same homes and history, and another response."""

    event_id: str = "demo"
    participants: int = 300
    seed: int = 0
    day: date = date(2026, 7, 15)
    history_days: int = 16
    interval_minutes: int = 15  # a divisor of 60
    gap_share: float = 0.01  # of the meters, which each lose one interval of the event
    id_prefix: str = "home-"
    program: str = "reserve"  # or "peak-time-rebate", with the terms of that file in examples/programs
    has_slip: bool = False  # the first meter sends one of its baseline days in Wh

    @property
    def slip_day(self) -> date:
        return business_day_before(self.day)

    @property
    def slip_meter_id(self) -> str:
        return self._id(0)

    def readings(self) -> Iterator[Message]:
        return chain(self.history(), self.event_day())

    def events(self) -> Iterator[Message]:
        """Send these after the readings: the close has no grace."""
        return chain(self.opening(), [self.close()])

    def history(self) -> Iterator[Message]:
        """One reading per meter and day, oldest day first."""
        for days_before in range(self.history_days, 0, -1):
            day = self.day - timedelta(days_before)
            hours = self._clock_hours(day)
            heat = self._random(_WEATHER, day.toordinal()).uniform(0.85, 1.2)
            for first, homes in self._blocks():
                random = self._random(_LOAD, day.toordinal(), first)
                load_kw = homes.metered_kw(hours, heat, day.weekday() >= 5, random)
                if self.has_slip and first == 0 and day == self.slip_day:
                    load_kw[0] *= WH_PER_KWH
                yield from self._runs(first, day, load_kw)

    def event_day(self) -> Iterator[Message]:
        """One reading per meter, with the load shed during the event."""
        hours = self._clock_hours(self.day)
        window = (hours > START_HOUR) & (hours < END_HOUR)
        for first, homes in self._blocks():
            random = self._random(_LOAD, self.day.toordinal(), first)
            load_kw = homes.metered_kw(hours, EVENT_DAY_HEAT, self.day.weekday() >= 5, random)
            response = self._random(_RESPONSE, zlib.crc32(self.event_id.encode()), first)
            shed_kw = _pledged_kwh(homes) * homes.kept_share(response) / (END_HOUR - START_HOUR)
            load_kw[:, window] -= shed_kw
            silent = np.flatnonzero(response.random(len(load_kw)) < self.gap_share)
            load_kw[silent, response.choice(np.flatnonzero(window), len(silent))] = np.nan
            yield from self._runs(first, self.day, load_kw)

    def opening(self) -> Iterator[Message]:
        """The `open`, then the roster in `enroll` messages."""
        is_reserve = self.program == "reserve"
        yield {
            "type": "open",
            "event_id": self.event_id,
            "start": _at(self.day, START_HOUR).isoformat(),
            "end": _at(self.day, END_HOUR).isoformat(),
            "timezone": ZONE.key,
            "currency": "USD",
            **(self._reserve_terms() if is_reserve else REBATE_TERMS),
        }
        for first, homes in self._blocks():
            roster = [
                {"participant_id": self._id(number)} | ({"pledged_kwh": kwh} if is_reserve else {})
                for number, kwh in enumerate(_pledged_kwh(homes).ravel().tolist(), first)
            ]
            yield {"type": "enroll", "event_id": self.event_id, "participants": roster}

    def close(self) -> Message:
        return {
            "type": "close",
            "event_id": self.event_id,
            "grace_seconds": 0,
            "participant_count": self.participants,
        }

    def _reserve_terms(self) -> Message:
        pledged_kwh = sum(float(_pledged_kwh(homes).sum()) for _, homes in self._blocks())
        committed_kwh = round(pledged_kwh * COMMITTED_SHARE_OF_PLEDGES, 2)
        return {
            "program": {
                "kind": "reserve",
                "committed_kwh": committed_kwh,
                "penalty_per_kwh": f"{PENALTY_PER_KWH:.2f}",
                "revenue": f"{committed_kwh * REVENUE_PER_KWH:.2f}",
            },
            "baseline": {"method": "10-in-10", "adjustment": "ratio", "holidays": "US"},
        }

    def _blocks(self) -> Iterator[tuple[int, Homes]]:
        for first in range(0, self.participants, BLOCK_HOMES):
            yield first, Homes.draw(min(BLOCK_HOMES, self.participants - first), self._random(_HOMES, first))

    def _runs(self, first: int, day: date, load_kw: Floats) -> Iterator[Message]:
        start = _at(day, 0).isoformat()
        kwh = (load_kw * self.interval_minutes / 60).round(3)
        runs = kwh.tolist()
        for row, column in np.argwhere(np.isnan(kwh)):
            runs[row][column] = None
        for number, run in enumerate(runs, first):
            yield {
                "meter_id": self._id(number),
                "start": start,
                "interval_minutes": self.interval_minutes,
                "kwh": run,
            }

    def _clock_hours(self, day: date) -> Floats:
        """The clock time at the middle of each interval. A day on which clocks change has more or fewer."""
        step = self.interval_minutes * 60
        stamps = np.arange(_at(day, 0).timestamp() + step / 2, _at(day + timedelta(1), 0).timestamp(), step)
        clocks = (datetime.fromtimestamp(stamp, ZONE) for stamp in stamps)
        return np.array([clock.hour + clock.minute / 60 for clock in clocks])

    def _id(self, number: int) -> str:
        return f"{self.id_prefix}{number + 1:0{len(str(self.participants))}}"

    def _random(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *stream])


def last_business_day() -> date:
    """The latest one that is over, so that its event can settle at once and no retention drops its data."""
    return business_day_before(datetime.now(ZONE).date())


def business_day_before(day: date) -> date:
    day -= timedelta(1)
    while not holidays.country_holidays("US").is_working_day(day):
        day -= timedelta(1)
    return day


def _at(day: date, hour: int) -> datetime:
    return datetime.combine(day, time(hour), ZONE)


def _pledged_kwh(homes: Homes) -> Floats:
    usual_kwh = homes.usual_kw(np.arange(START_HOUR, END_HOUR) + 0.5).sum(axis=1, keepdims=True)
    pledged: Floats = (usual_kwh * PLEDGED_SHARE_OF_LOAD).round(1).clip(0.1)
    return pledged
