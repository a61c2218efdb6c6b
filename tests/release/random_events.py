"""Seeded random events. Each case has meters of its own, and up to three events that share them."""

import json
from datetime import UTC, date, datetime, time, timedelta
from itertools import count
from random import Random
from zoneinfo import ZoneInfo

from tests.release.random_readings import Meter, Run
from tests.release.random_terms import HOLDS, Terms, estimator

CLOCK_CHANGES = [
    ("Europe/Zurich", date(2025, 3, 30)),
    ("Europe/Zurich", date(2025, 10, 26)),
    ("America/Los_Angeles", date(2025, 3, 9)),
    ("America/Los_Angeles", date(2025, 11, 2)),
    ("Australia/Lord_Howe", date(2025, 4, 6)),  # by half an hour
    ("America/Santiago", date(2025, 9, 7)),  # at midnight
]
ZONES = ["UTC", "Europe/Zurich", "America/Los_Angeles", "Asia/Kathmandu", "Pacific/Auckland"]
DAYS_AFTER_HOLIDAYS = [date(2025, 1, 2), date(2025, 4, 23), date(2025, 7, 8), date(2025, 12, 25)]
WINDOWS = ["plain", "clock change inside", "clock change before", "over midnight", "odd edges", "over a day"]
NAMES = [
    "007",
    "7",
    "Zoë",
    "a",
    "B",
    "a b",
    "a,b",
    "家",
    "\U0001f3e0",
    "\uff5e",
]  # UTF-16 would swap the last two
HOUR = 3600


def random_cases(seed, event_count):
    """At least `event_count` events. A longer run starts with the cases of a shorter one."""
    for number in count():
        if event_count <= 0:
            return
        case = Case(seed, number)
        event_count -= len(case.kinds)
        yield case


class Case:
    """`messages` and `readings` are JSON lines. `kinds` names what each event has, by its id."""

    def __init__(self, seed, number):
        self.name = f"s{seed}c{number}"
        self._random = random = Random(self.name)
        self.messages, self.readings, self.kinds = [], [], {}
        # Every fifth case has a cause for a hold, each in turn, so that a short run meets them all.
        self._hold = HOLDS[number // 5 % len(HOLDS)] if number % 5 == 4 else None
        self._shared_kinds = set()
        self._choose_window()
        size = random.choice([1, 2, 3, 3, 4, 4, 5, 6]) if number % 16 else random.randint(23, 26)
        names = random.sample(NAMES, min(size, 6)) + [f"p{each}" for each in range(6, size)]
        self._meter_ids = {f"{self.name}-{name}": [] for name in names}
        days_back = [0, *random.sample(range(9), random.choice([0, 0, 0, 1, 2]))]
        windows = [self._window(days) for days in days_back]
        self._add_meters(windows)
        for index, window in enumerate(windows):
            self._add_event(f"{self.name}e{index}", window, is_main=index == 0)
        if len(windows) > 1:
            self.kinds[f"{self.name}e0"].add("other events")

    def _choose_window(self):
        random = self._random
        self._shared_kinds.add(kind := random.choice(WINDOWS + WINDOWS[:3]))
        zone, hour, self._seconds = (
            random.choice(ZONES),
            random.randint(5, 19),
            random.choice([1, 2, 3]) * HOUR,
        )
        day = random.choice([*DAYS_AFTER_HOLIDAYS, *(date(2025, 6, 1) + timedelta(n) for n in range(7))])
        if kind.startswith("clock change"):
            zone, day = random.choice(CLOCK_CHANGES)
            hour, self._seconds = random.choice([-1, 0, 1, 1, 2, 5]), random.choice([2, 3, 4]) * HOUR
            day += timedelta(random.choice([1, 6, 7, 7]) if kind == "clock change before" else 0)
        elif kind == "over midnight":
            hour, self._seconds = random.choice([22, 23]), 3 * HOUR
        elif kind == "over a day":
            self._seconds = random.choice([25, 30]) * HOUR
        elif kind == "odd edges":
            hour, self._seconds = hour + random.randrange(HOUR) / HOUR, random.randrange(600, 3 * HOUR)
        self._zone = ZoneInfo(zone)
        self._start = datetime.combine(day, time(), self._zone) + timedelta(seconds=round(hour * HOUR))

    def _window(self, days_back):
        start = int((self._start - timedelta(days_back)).timestamp())
        return start, start + self._seconds

    def _add_meters(self, windows):
        random, twin = self._random, None
        history_days = random.choice([18, 24, 36, 48]) if len(self._meter_ids) < 10 else 16
        for participant_id, meter_ids in self._meter_ids.items():
            if twin and random.random() < 0.25:
                self._shared_kinds.add("twins")
            else:
                spans = self._spans(history_days if random.random() < 0.93 else random.randrange(8))
                twin = [Meter(random, spans, windows) for _ in range(random.choice([1, 1, 1, 1, 2, 3]))]
            meter_ids += [participant_id, *(f"{participant_id}/{n}" for n in range(1, len(twin)))]
            for meter_id, meter in zip(meter_ids, twin, strict=True):
                self._shared_kinds |= meter.kinds | ({"several meters"} if len(twin) > 1 else set())
                runs, as_strings = meter.runs, random.random() < 0.5
                if self._hold == "low_coverage":
                    runs = [run for run in runs if run.start < windows[0][0] - 24 * HOUR]
                elif self._hold == "energy_too_large":
                    runs = [*runs, Run(windows[0][0], 1, ["999999999999.5"] * 5, 2**63 - 1)]
                self.readings += [run.line(meter_id, self._zone, as_strings) for run in runs]

    def _spans(self, history_days):
        """Each day's window with the hours before it, and a margin for a clock change."""
        if self._seconds > 12 * HOUR:
            return [(self._window(min(history_days, 20))[0] - 5 * HOUR, self._window(0)[1])]
        windows = map(self._window, range(history_days, -1, -1))
        return [(start - 5 * HOUR, end + HOUR) for start, end in windows]

    def _add_event(self, event_id, window, is_main):
        random = self._random
        listed = {name: ids for name, ids in self._meter_ids.items() if is_main or random.random() < 0.8}
        terms = Terms(random, self._start.date(), listed, self._hold if is_main else None)
        self.kinds[event_id] = kinds = self._shared_kinds | terms.kinds
        opening = {"type": "open", **terms.fields}
        zone = self._zone
        if random.random() < 0.85:
            opening["timezone"], zone = zone.key, random.choice([zone, UTC])
        else:
            kinds.add("no timezone")
        opening["start"], opening["end"] = (datetime.fromtimestamp(at, zone).isoformat() for at in window)
        messages = self._sequence(opening, terms.participants, kinds, is_main)
        self.messages += [json.dumps({"event_id": event_id, **message}) for message in messages]

    def _sequence(self, opening, roster, kinds, is_main):
        random = self._random
        first = len(roster) if random.random() < 0.6 else random.randint(len(roster) // 2, len(roster))
        opening["participants"] = roster[:first]
        close = {"type": "close"}
        if is_main and self._hold == "roster_mismatch":
            close["participant_count"] = len(roster) + 1
        elif random.random() < 0.3:
            close["participant_count"] = len(roster)
        later = [{"type": "enroll", "participants": [each]} for each in roster[first:]]
        for number in range(random.choice([0, 0, 0, 1, 1, 2, 3])):
            overrides = {
                "min_coverage": "0.1",
                "estimator": estimator(random),
                "participant_count": len(roster),
            }
            chosen = {name: value for name, value in overrides.items() if random.random() < 0.3}
            later.append({"type": "resettle", "request_id": f"r{number}", **chosen})
        if "participant_count" in close or random.random() < 0.8:
            later.append(close)
        random.shuffle(later)
        messages = [opening, *later]
        if random.random() < 0.2:
            kinds.add("repeated message")
            messages.append(random.choice(messages))
        if random.random() < 0.12:
            messages.insert(
                random.choice([len(messages), random.randint(1, len(messages))]), {"type": "cancel"}
            )
        kinds |= {message["type"] for message in messages}
        if random.random() < 0.1:
            messages.append(messages.pop(0))
        return messages
