"""One invented event: its messages, and what `fairshed settle` makes of those sent so far.

No two events share a meter or a participant, so each one's input is known whatever the others do.
"""

import json
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

from click.testing import CliRunner

from fairshed.cli import main
from tests.faults.auditor import Answer

START = datetime(2026, 7, 15, 17, tzinfo=UTC)
HOURS = 2
HISTORY_DAYS = (1, 2, 5, 6, 7, 8)  # before the event; all are business days
PROGRAMS = (
    {"kind": "reserve", "penalty_per_kwh": "3.10"},
    {"kind": "tiered", "tiers": [{"from_ratio": 0, "multiplier": 0, "slope": 1}]},
)


class Story:
    """Each of `begin`, `correct` and `amend` returns the (readings, event messages) that are new."""

    def __init__(self, event_id, random, *, review=False):
        self.event_id, self.review = event_id, review
        self.readings, self.messages = [], []
        self._paid = []
        self._random = random
        self._roster = []
        self._version = 0
        self._amendments = []

    def begin(self, *, starved=False):
        """A starved event lacks most of its window's readings, so it is held until they come."""
        random = self._random
        joined, readings = self._newcomers(random.randint(4, 12))
        for one in joined[: 1 if starved else None]:
            readings.append(self._window_reading(one["participant_id"]))
        opening = {
            "type": "open",
            "event_id": self.event_id,
            "start": START.isoformat(),
            "end": (START + timedelta(hours=HOURS)).isoformat(),
            "currency": random.choice(["USD", "JPY", "KWD"]),
            "program": {**random.choice(PROGRAMS), "committed_kwh": len(joined) - 1, "revenue": "977"},
            "estimator": {"method": random.choice(["adaptive", "exact"]), "samples": 500},
            "review": self.review,
            "participants": joined[:2],
        }
        # Each holds in any order, as one that outlives a loss may come before those that are sent again.
        self._amendments = [
            {"participants": [joined[0] | {"pledged_kwh": 1.75}]},
            {"withdraw": [joined[1]["participant_id"]]},
            {"terms": {"program": opening["program"] | {"revenue": "1201"}}},
        ]
        random.shuffle(self._amendments)
        messages = [opening, self._enroll(joined[2:3]), self._enroll(joined[3:])]
        random.shuffle(messages)  # an enroll may come before its open
        return self._add(readings, messages)

    def correct(self):
        """New values for every meter's window, and sometimes a latecomer."""
        joined, readings = self._newcomers(self._random.choice([0, 0, 1]))
        readings += [self._window_reading(name) for name in self._roster]
        return self._add(readings, [self._enroll(joined)] if joined else [])

    def amend(self):
        """The next amendment, while there are any."""
        if not self._amendments:
            return [], []
        head = {"type": "amend", "event_id": self.event_id, "request_id": f"a{len(self._amendments)}"}
        return self._add([], [head | self._amendments.pop()])

    def false_correction(self):
        """A reading that would move money, and must never be counted."""
        return {**self._window_reading(self._roster[0]), "kwh": [99, 99], "version": 10**9}

    def conflicting_open(self):
        opening = next(message for message in self.messages if message["type"] == "open")
        return {**opening, "program": {**opening["program"], "revenue": "1000000"}}

    def settled(self, approve_digest=None):
        settlement, payouts = self._from_files(approve_digest)
        if payouts:  # the files know of no earlier revision, whose withdrawn participants are reversed
            reversal = {"amount_minor": 0, "flags": ["not_on_roster"]}
            payouts = dict.fromkeys(self._paid, reversal) | payouts
            settlement["participant_count"], self._paid = len(payouts), list(payouts)
        return Answer(settlement, payouts)

    def digest(self):
        return self._from_files(None)[0]["input_digest"]

    def cancelled(self):
        return Answer({"status": "cancelled"}, {name: {"amount_minor": 0} for name in self._paid})

    def _from_files(self, approve_digest):
        """An approval follows the implied close, which awaits it."""
        approval = {"type": "resettle", "event_id": self.event_id, "request_id": "r"}
        approvals = [approval | {"approve_digest": approve_digest}] if approve_digest else []
        with tempfile.TemporaryDirectory() as folder:
            files = Path(folder, "events.jsonl"), Path(folder, "readings.jsonl")
            for file, messages in zip(files, (self.messages + approvals, self.readings), strict=True):
                file.write_text("".join(f"{json.dumps(message)}\n" for message in messages))
            done = CliRunner().invoke(
                main, ["settle", *map(str, files), "--format", "jsonl"], catch_exceptions=False
            )
        if done.exit_code not in (0, 1):
            raise ValueError(f"fairshed settle refuses {self.event_id}: {done.output}")
        printed = [json.loads(line) for line in done.stdout.splitlines()]
        return printed[-1], {
            message["participant_id"]: message for message in printed if "payout_id" in message
        }

    def _newcomers(self, count):
        names = [f"{self.event_id}/{len(self._roster) + number}" for number in range(count)]
        self._roster += names
        history = [self._reading(name, START - timedelta(days), 2) for name in names for days in HISTORY_DAYS]
        return [{"participant_id": name, "pledged_kwh": 1.25} for name in names], history

    def _window_reading(self, name):
        self._version += 1
        return {**self._reading(name, START, 1.6), "version": self._version}

    def _reading(self, name, start, mean_kwh):
        kwh = [round(self._random.gauss(mean_kwh, 0.4), 3) for _ in range(HOURS)]
        return {"meter_id": name, "start": start.isoformat(), "interval_minutes": 60, "kwh": kwh}

    def _enroll(self, participants):
        return {"type": "enroll", "event_id": self.event_id, "participants": participants}

    def _add(self, readings, messages):
        self.readings += readings
        self.messages += messages
        return readings, messages
