"""Events whose every term is valid, and often at the edge of what is."""

from datetime import datetime, timedelta

from fairshed import limits

LARGEST = "9" * limits.MAX_INTEGER_DIGITS
TINIEST = f"1e-{limits.MAX_DECIMAL_PLACES}"
STARTS = (
    "2026-07-15T17:00:00-07:00",
    "2026-03-08T01:30:00-08:00",  # just before the clocks change
    "2025-11-02T01:00:00-07:00",
    "2024-02-29T23:59:59+23:59",
    "2011-12-29T22:00:00-10:00",  # Samoa skipped the next day
    "2026-07-18T00:00:01-23:59:59",
    f"{limits.MIN_YEAR}-01-01T00:00:00+14:00",
)
FUTURE_STARTS = (f"{limits.MAX_YEAR}-12-24T20:00:00-12:00",)
ZONES = (None, "America/Los_Angeles", "Pacific/Apia", "Australia/Lord_Howe", "Antarctica/Troll", "Etc/GMT+12")
ODD_NAMES = ("", "'; DROP TABLE payouts; --", "\\N\\.", "%s %(x)s :y", "<b>=1+1", "é‮ ", "😀" * 150)


class Extremes:
    """Most terms are ordinary at any one draw, so that the event gets past the holds to its estimator."""

    def __init__(self, random, *, in_the_past=False):
        self._random = random
        self._starts = STARTS if in_the_past else STARTS + FUTURE_STARTS
        self._oddness = 0

    def event(self, number):
        """(readings, event messages), ending with a close and perhaps a resettle."""
        random = self._random
        self._oddness = random.choice([0.03, 0.1, 0.3])
        event_id = f"{number}{self._pick('', *ODD_NAMES)}"
        start = datetime.fromisoformat(self._pick(*self._starts))
        seconds = self._pick(7200, 1, 61, 86_400, limits.MAX_EVENT_HOURS * 3600)
        steps = self._pick(4, 1, 7, limits.MAX_STEPS)
        names = [f"{number}/{n}{self._pick('', *ODD_NAMES)}" for n in range(self._pick(5, 0, 1, 2, 30))]
        opening = {
            "type": "open",
            "event_id": event_id,
            "start": start.isoformat(),
            "end": (start + timedelta(seconds=seconds)).isoformat(),
            "timezone": self._pick(*ZONES),
            "currency": self._pick("USD", "JPY", "KWD", "CLF"),
            "program": self._program(steps, len(names)),
            "baseline": self._baseline(),
            "estimator": self._estimator(),
            "min_coverage": self._pick(0, "0.8", 1, TINIEST),
            "participants": [self._participant(name, steps) for name in names],
        }
        messages = [opening, {"type": "close", "event_id": event_id, "grace_seconds": 0}]
        if random.random() < 0.3:
            change = {"request_id": f"r{random.choice(ODD_NAMES)}", "estimator": self._estimator()}
            messages.append({"type": "resettle", "event_id": event_id, **change})
        return [reading for name in names for reading in self._readings(name, start, seconds)], messages

    def _pick(self, usual, *odd):
        return self._random.choice(odd) if self._random.random() < self._oddness else usual

    def _kwh(self, *odd):
        return self._pick(
            f"{self._random.uniform(0.5, 3):.3f}", "0.001", "1e6", "1e9", f"{LARGEST}.999", *odd
        )

    def _signed_kwh(self):
        return self._kwh(0, "-0.0", "-2.5", f"-{LARGEST}")

    def _rate(self, usual):
        return self._pick(usual, 0, TINIEST, "0.005", "1e8", LARGEST, f"0.{'3' * limits.MAX_DECIMAL_PLACES}")

    def _program(self, steps, size):
        kind = self._random.choice(["reserve", "tiered", "load_following"])
        program = {"kind": kind, "revenue": self._rate("100")}
        if kind == "load_following":
            return program | {
                "target_kwh": [self._signed_kwh() for _ in range(min(steps, 7))] * (steps // 7 or 1)
            }
        program["committed_kwh"] = self._pick(max(size, 1) / 2, "0.001", LARGEST)
        if kind == "reserve":
            return program | {"penalty_per_kwh": self._rate("2.5")}
        many = [number / 50 for number in range(limits.MAX_TIERS)]
        ratios = self._pick([0, 0.5, 1], [0], [f"-{LARGEST}", LARGEST], [0, TINIEST, "2e-40"], many)
        tiers = [
            {
                "from_ratio": ratio,
                "multiplier": self._pick(self._rate(index), -1, f"-{LARGEST}"),
                "slope": self._pick(self._rate(0.1), -1, f"-{LARGEST}"),
            }
            for index, ratio in enumerate(ratios)
        ]
        return program | {"tiers": tiers}

    def _baseline(self):
        methods = ["10-in-10", "high-5-of-10", "high-4-of-5", "x-of-y", "meter-before", "provided"]
        baseline = {"method": self._random.choice(methods), "cap": self._rate("0.2")}
        if baseline["method"] == "x-of-y":
            most = limits.BASELINE_LOOKBACK_DAYS
            baseline["keep"], baseline["of"] = self._pick((2, 3), (1, 1), (1, most), (most, most))
        if baseline["method"] not in ("meter-before", "provided"):
            baseline["adjustment"] = self._random.choice([None, "ratio", "additive"])
        baseline["holidays"] = self._pick([], "US", "CH-ZH", "IN", "JP", "SA", ["0001-01-01", "9999-12-31"])
        return baseline | {"exclude_dates": self._pick([], ["2026-07-14"] * limits.MAX_LISTED_DATES)}

    def _estimator(self):
        return {
            "method": self._random.choice(["adaptive", "exact", "auto", "sigmoid", "equal", "random"]),
            "samples": self._pick(200, 1, 2, 11),
            "target_std_error": self._pick(None, LARGEST),
            "gamma": self._pick("0.2", 0, 1, TINIEST),
            "beta": self._pick("0.075", TINIEST, LARGEST),
        }

    def _participant(self, name, steps):
        profile = [self._signed_kwh()] * steps
        return {
            "participant_id": name,
            "meter_ids": self._pick(None, [name, f"{name}+"]),
            "pledged_kwh": self._kwh(0),
            "baseline_kwh": self._pick(self._signed_kwh(), None, profile),
            "max_delay_steps": self._pick(1, 0, limits.MAX_STEPS),
            "profile_kwh": self._pick(None, profile),
        }

    def _readings(self, name, start, seconds):
        """A run that covers the history and the window, and a correction of another interval length."""
        first = max(start - timedelta(days=16), datetime(limits.MIN_YEAR, 1, 1, tzinfo=start.tzinfo))
        minutes = self._pick(360, 59, 1440, limits.MAX_INTERVAL_MINUTES)
        count = int((start - first).total_seconds() + seconds) // (minutes * 60) + 1
        values = [self._pick(self._signed_kwh(), None, TINIEST, f"0.{'7' * 40}") for _ in range(5)]
        kwh = self._random.choices(values, k=count)
        yield {"meter_id": name, "start": first.isoformat(), "interval_minutes": minutes, "kwh": kwh}
        yield {
            "meter_id": name,
            "start": start.isoformat(),
            "interval_minutes": self._pick(15, 1, 7, limits.MAX_INTERVAL_MINUTES),
            "kwh": self._signed_kwh(),
            "version": self._pick(1, 0, limits.MAX_VERSION),
            "quality": self._pick("actual", "estimated"),
        }
