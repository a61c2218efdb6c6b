"""A store driven step by step as a worker would, without Kafka."""

import json
import time
from itertools import count

from sqlalchemy import select

from fairshed.broker.columns import RecordColumns
from fairshed.store import events, leases, lifecycle, offsets, outcomes, tables
from fairshed.store.database import Database
from fairshed.store.migrations import migrate
from fairshed.store.offsets import Record
from fairshed.store.readings import blocks
from fairshed.worker import job
from fairshed.worker.readings import ingest, validate

READINGS = ("meter-readings", 0)
WAIT_SECONDS = 100
LEASE_SECONDS = 30


def columns_of(records):
    return RecordColumns(READINGS[0], *([record[field] for record in records] for field in range(1, 7)))


class Books:
    def __init__(self, url):
        self.url = url
        self.database = Database(url)
        migrate(self.database)
        self.now = time.time()
        self._event_offsets = count()

    def read(self, step, *args, **kwargs):
        with self.database.read() as connection:
            return step(connection, *args, **kwargs)

    def write(self, step, *args, **kwargs):
        with self.database.write() as connection:
            return step(connection, *args, **kwargs)

    def send(self, *messages, sent_at=None, partition=0):
        """Applies event messages, and returns the reasons of the dead letters."""
        reasons = []
        for message in messages:
            stamp = round((self.now if sent_at is None else sent_at) * 1000)
            record = Record(
                "dr-events", partition, next(self._event_offsets), stamp, b"key", json.dumps(message).encode()
            )
            reasons += [
                one.refusal.reason for one in self.write(lifecycle.apply, record, self.now, WAIT_SECONDS)
            ]
        return reasons

    def meter(self, *readings, timestamp_ms=0, partition=0):
        where = READINGS[0], partition
        first = self.read(offsets.stored).get(where, 0)
        records = [
            Record(*where, offset, timestamp_ms, None, json.dumps(reading).encode())
            for offset, reading in enumerate(readings, first)
        ]
        return self.ingest(records, {where: first}, {where: first + len(records)})

    def ingest(self, records, before, after):
        """Returns how many readings were stored, and the refused records."""
        batch = validate(columns_of(records))
        self.write(ingest, batch, before, after)
        return batch.reading_count, batch.refused

    def lease(self):
        """Leases the first due event behind a barrier that has been reached."""
        turns = self.read(leases.turns, self.now)
        if not turns:
            return None
        self.write(leases.set_barrier, turns[0], self.read(offsets.stored), self.now)
        return self.write(leases.take, turns[0], self.now, LEASE_SECONDS)

    def answer(self, lease):
        return job.answer(self.url, LEASE_SECONDS, lease).settlement

    def settle(self):
        """Answers whatever is due, and returns the settlements."""
        self.now = max(self.now, time.time()) + 10  # past the pause after an earlier look at the event
        answers = []
        while (lease := self.lease()) and (answer := self.answer(lease)):
            answers.append(answer)
        return answers

    def payouts(self, event_id="e1"):
        with self.database.read() as connection:
            return [
                json.loads(row.message)
                for outcome in outcomes.history(connection, event_id)
                for row in outcomes.all_payouts(connection, outcome.outcome_id)
            ]

    def state(self, event_id="e1"):
        return self.read(events.find, event_id).state

    def readings(self):
        """(meter, start, end) of every stored reading."""
        found = []
        for row in self.rows("reading_blocks"):
            meter_ids, heads, _ = blocks.decode(row.content).rows()
            found += zip([meter_ids[one] for one in heads.meter], heads.start, heads.end, strict=True)
        return found

    def rows(self, table):
        return self.read(lambda connection: connection.execute(select(getattr(tables, table))).all())
