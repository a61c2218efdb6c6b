"""What the released worker is sent: random events, and four small ones that stop at a chosen step."""

import json
from itertools import chain, cycle

from tests.release.random_events import random_cases

START = "2025-07-15T17:00:00+00:00"


def small_event(event_id):
    """Pays 100.00, less 1.00 for each kWh that is metered above 6."""
    return {
        "type": "open",
        "event_id": event_id,
        "start": START,
        "end": "2025-07-15T18:00:00+00:00",
        "currency": "EUR",
        "program": {"kind": "reserve", "committed_kwh": 4, "penalty_per_kwh": 1, "revenue": 100},
        "baseline": {"method": "provided"},
        "estimator": {"method": "exact"},
        "participants": [{"participant_id": event_id, "pledged_kwh": 5, "baseline_kwh": 10}],
    }


def small_reading(event_id, kwh):
    return {"meter_id": event_id, "start": START, "interval_minutes": 60, "kwh": kwh}


def close(event_id, grace_seconds=0):
    return {"type": "close", "event_id": event_id, "grace_seconds": grace_seconds}


def resettle(event_id, request_id):
    return {"type": "resettle", "event_id": event_id, "request_id": request_id}


class Traffic:
    """The random events, without their own requests. The release settles some, and leaves others open."""

    def __init__(self):
        self.cases = list(random_cases(seed=2, event_count=15))
        for case in self.cases:
            case.messages = [line for line in case.messages if json.loads(line)["type"] in ("open", "enroll")]
        self.rosters = [json.loads(line) for case in self.cases for line in case.messages]
        lines = chain.from_iterable(case.readings for case in self.cases)
        self.readings = [(json.loads(line)["meter_id"], line) for line in lines]
        self.case_of = {event_id: case for case in self.cases for event_id in case.kinds}
        self.published, self.unsent, self.open = fates = [], [], []
        for event_id, fate in zip(self.case_of, cycle(fates)):
            fate.append(event_id)
