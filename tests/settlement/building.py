"""Events and readings in a few words, and the whole way from them to payouts."""

import json
from collections import defaultdict
from datetime import date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from fairshed.messages import event_from, reading_from
from fairshed.settlement import (
    ADVICE,
    Event,
    Explanation,
    OtherEvent,
    Overview,
    Request,
    Runs,
    freeze,
    issue,
    settle,
)

ZONE = ZoneInfo("America/New_York")
WEDNESDAY = date(2026, 7, 15)


def at(text):
    """A New York clock time, or one with its own offset."""
    instant = datetime.fromisoformat(text)
    return instant if instant.tzinfo else instant.replace(tzinfo=ZONE)


def opening(participants=None, start="2026-07-15T17:00", end="2026-07-15T19:00", **terms):
    """The fields of an open. By default "a" pledges 1 kWh, and no coverage or check holds the event."""
    return {
        "type": "open",
        "event_id": "e",
        "start": at(start).isoformat(),
        "end": at(end).isoformat(),
        "timezone": ZONE.key,
        "currency": "USD",
        "program": reserve(),
        "estimator": {"method": "exact"},
        "min_coverage": 0,
        "checks": dict.fromkeys(ADVICE, "ignore"),
        "participants": [member("a")] if participants is None else participants,
        **terms,
    }


def reserve(committed_kwh="0.001", penalty_per_kwh=1, revenue=0):
    terms = {"committed_kwh": committed_kwh, "penalty_per_kwh": penalty_per_kwh, "revenue": revenue}
    return {"kind": "reserve", **terms}


def member(name, pledged_kwh=1, **terms):
    return {"participant_id": name, "pledged_kwh": pledged_kwh, **terms}


def reading(start, kwh, minutes=60, meter="a", **more):
    return {
        "meter_id": meter,
        "start": at(start).isoformat(),
        "interval_minutes": minutes,
        "kwh": kwh,
        **more,
    }


def history(kwh_by_day, meter="a"):
    """Hourly days from {days before WEDNESDAY: the kWh of every hour, or a list of 24}."""
    return [
        reading(
            f"{WEDNESDAY - timedelta(days)}T00:00", kwh if isinstance(kwh, list) else [kwh] * 24, meter=meter
        )
        for days, kwh in kwh_by_day.items()
    ]


def other_event(start, end, *participant_ids):
    return OtherEvent(int(at(start).timestamp()), int(at(end).timestamp()), set(participant_ids))


def with_shortfalls(shortfalls_wh, pledges_wh=None, **terms):
    """An open and its readings in which p00, p01, … fall short by these amounts."""
    pledges_wh = pledges_wh or [1000] * len(shortfalls_wh)
    names = [f"p{index:02}" for index in range(len(shortfalls_wh))]
    roster = [
        member(name, f"{wh}e-3", baseline_kwh=f"{wh}e-3") for name, wh in zip(names, pledges_wh, strict=True)
    ]
    readings = [
        reading("2026-07-15T17:00", f"{wh}e-3", 120, name)
        for name, wh in zip(names, shortfalls_wh, strict=True)
    ]
    return opening(roster, baseline={"method": "provided"}, **terms), readings


class Store:
    """A `Fetch` that notes what it is asked for."""

    def __init__(self, readings):
        self.calls = []
        self.runs = defaultdict(list)
        for fields in readings:
            self.runs[fields["meter_id"]].append(_timed_reading(json.dumps(fields, default=str)))

    def __call__(self, meter_ids, spans):
        self.calls.append((list(meter_ids), list(spans)))
        found = [
            one
            for meter_id in meter_ids
            for one, its_start, its_end in self.runs[meter_id]
            if any(its_start < end and start < its_end for start, end in spans)
        ]
        return [Runs.of(found, {meter_id: place for place, meter_id in enumerate(meter_ids)})]


@lru_cache(maxsize=10_000)  # many tests share their history
def _timed_reading(text):
    one = reading_from(json.loads(text))
    return one, one.start.timestamp(), one.start.timestamp() + 60 * one.interval_minutes * len(one.kwh)


def event_of(fields, other_events=(), participant_count=None):
    message = event_from(fields)
    terms = message.participants, message.min_coverage, message.estimator
    return Event(message, *terms, participant_count, other_events)


class Settled:
    def __init__(self, fields, readings=(), other_events=(), participant_count=None, standing=None):
        store = readings if isinstance(readings, Store) else Store(readings)
        result = settle(freeze(event_of(fields, other_events, participant_count), store))
        outcome = issue(result, Request("close"), standing)
        lines = {line.payout.participant_id: line for line in outcome.lines}
        self.settlement = outcome.settlement
        self.payouts = {name: line.payout for name, line in lines.items()}
        self.explanations = {name: Explanation.model_validate_json(lines[name].explanation) for name in lines}
        self.overview = outcome.overview and Overview.model_validate_json(outcome.overview)

    @property
    def a(self):
        return self.payouts["a"]

    @property
    def why(self):
        return self.explanations["a"]

    def column(self, name):
        return [getattr(payout, name) for payout in self.payouts.values()]
