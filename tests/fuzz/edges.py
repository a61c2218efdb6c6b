"""For each limit, a message that just keeps it and one that just breaks it."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from fairshed import limits
from tests.fuzz.mutations import Raw, encode

START = datetime(2026, 7, 15, 17, tzinfo=UTC)
# No one message can break these: they bound what the service writes, which other tests here check.
ON_OUTPUTS = {
    "MAX_AMOUNT_MINOR",
    "MAX_DEAD_LETTER_ORIGINAL_BYTES",
    "MAX_DEAD_LETTER_KEY_BYTES",
    "MAX_DEAD_LETTER_HEADER_BYTES",
    "MAX_DETAIL_CHARACTERS",
    "MAX_LISTED_DEAD_LETTERS",
    "MAX_TRACING_HEADER_BYTES",
}


class Edge(NamedTuple):
    limit: str
    topic: str  # "readings" or "events"
    kept: bytes
    broken: bytes


def reading(**changes):
    return {"meter_id": "edge", "start": START.isoformat(), "interval_minutes": 1, "kwh": 1, **changes}


def opening(event_id, **changes):
    return {
        "type": "open",
        "event_id": event_id,
        "start": START.isoformat(),
        "end": (START + timedelta(hours=1)).isoformat(),
        "currency": "USD",
        "program": {"kind": "reserve", "committed_kwh": 1, "penalty_per_kwh": 1},
        **changes,
    }


def padded(message, size):
    return encode(message).ljust(size)


def _member(**changes):
    return [{"participant_id": "edge", "pledged_kwh": 1, **changes}]


def _reserve(**changes):
    return {"program": {"kind": "reserve", "committed_kwh": 1, "penalty_per_kwh": 1, **changes}}


def _tiers(count):
    tiers = [{"from_ratio": number, "multiplier": 1} for number in range(count)]
    return {"program": {"kind": "tiered", "committed_kwh": 1, "tiers": tiers}}


# What differs from a plain message, given the value that the limit bounds.
def _period(event_ids, days):
    program = {"kind": "capacity", "event_ids": event_ids, "price_per_kw": 1}
    return {"program": program, "end": (START + timedelta(days)).isoformat()}


_READINGS = [
    ("MAX_NESTING_DEPTH", lambda n: {"note": Raw("[" * n + "]" * n)}),
    ("MAX_INTEGER_DIGITS", lambda n: {"kwh": Raw("9" * n)}),
    ("MAX_INTEGER_DIGITS", lambda n: {"kwh": f"-1e{n - 1}"}),
    ("MAX_DECIMAL_PLACES", lambda n: {"kwh": [Raw(f"0.{'1' * n}")]}),
    ("MAX_DECIMAL_PLACES", lambda n: {"kwh": Raw(f"1e-{n}")}),
    ("MAX_ID_CHARACTERS", lambda n: {"meter_id": "😀" * n}),
    ("MIN_YEAR", lambda n: {"start": f"{n}-01-01T00:00:00+23:59"}),
    ("MAX_YEAR", lambda n: {"start": f"{n}-12-31T23:59:59-23:59"}),
    ("MAX_RUN_INTERVALS", lambda n: {"kwh": [0] * n}),
    ("MAX_RUN_DAYS", lambda n: {"interval_minutes": 1440, "kwh": [0] * n}),
    ("MAX_INTERVAL_MINUTES", lambda n: {"interval_minutes": n}),
    ("MAX_VERSION", lambda n: {"version": n}),
]
_OPENS = [
    ("MAX_INTEGER_DIGITS", lambda n: _reserve(revenue="9" * n)),
    ("MAX_DECIMAL_PLACES", lambda n: _reserve(penalty_per_kwh=f"1e-{n}")),
    ("MAX_ID_CHARACTERS", lambda n: {"participants": _member(participant_id="😀" * n)}),
    ("MIN_YEAR", lambda n: {"start": f"{n}-01-01T00:00:00Z", "end": f"{n}-01-01T01:00:00Z"}),
    ("MAX_YEAR", lambda n: {"start": f"{n}-12-31T22:00:00Z", "end": f"{n}-12-31T23:00:00Z"}),
    ("MAX_EVENT_HOURS", lambda n: {"end": (START + timedelta(hours=n)).isoformat()}),
    ("MAX_PARTICIPANT_METERS", lambda n: {"participants": _member(meter_ids=[f"m{i}" for i in range(n)])}),
    ("MAX_STEPS", lambda n: {"participants": _member(baseline_kwh=[1] * n)}),
    ("MAX_STEPS", lambda n: {"participants": _member(max_delay_steps=n)}),
    ("MAX_STEPS", lambda n: {"program": {"kind": "load_following", "target_kwh": [1] * n}}),
    ("MAX_TIERS", _tiers),
    ("MAX_LISTED_DATES", lambda n: {"baseline": {"exclude_dates": ["2026-07-14"] * n}}),
    ("BASELINE_LOOKBACK_DAYS", lambda n: {"baseline": {"method": "x-of-y", "keep": 1, "of": n}}),
    ("MAX_LOOKBACK_DAYS", lambda n: {"baseline": {"lookback_days": n}}),
    (
        "MAX_ADJUST_MINUTES",
        lambda n: {"baseline": {"adjustment": "ratio", "adjust_minutes": [[-n, 0], [0, n]]}},
    ),
    (
        "MAX_ADJUST_SPANS",
        lambda n: {"baseline": {"adjustment": "ratio", "adjust_minutes": [[i, i + 1] for i in range(n)]}},
    ),
    (
        "MAX_CONTROL_METERS",
        lambda n: {"baseline": {"adjustment": "control", "control_meter_ids": [f"c{i}" for i in range(n)]}},
    ),
    ("MAX_PERIOD_DAYS", lambda n: _period([], n)),
    ("MAX_PERIOD_EVENTS", lambda n: _period([f"e{i}" for i in range(n)], 30)),
    ("MAX_SAMPLES", lambda n: {"estimator": {"samples": n}}),
]
_CLOSES = [("MAX_GRACE_SECONDS", "grace_seconds"), ("MAX_ROSTER_PARTICIPANTS", "participant_count")]


def edges():
    for limit, changes in _READINGS:
        yield Edge(limit, "readings", *(encode(reading(**changes(n))) for n in _around(limit)))
    for number, (limit, changes) in enumerate(_OPENS):
        yield Edge(
            limit, "events", *(encode(opening(f"edge {number}", **changes(n))) for n in _around(limit))
        )
    for limit, field in _CLOSES:  # of events that never open, so they only wait
        closes = ({"type": "close", "event_id": f"edge {field}", field: n} for n in _around(limit))
        yield Edge(limit, "events", *map(encode, closes))
    for topic, message in (("readings", reading()), ("events", opening("edge bytes"))):
        yield Edge("MAX_MESSAGE_BYTES", topic, *(padded(message, n) for n in _around("MAX_MESSAGE_BYTES")))


def _around(limit):
    value = getattr(limits, limit)
    return value, value - 1 if limit.startswith("MIN") else value + 1
