"""Fills Kafka and the store with many readings, at little cost to the process that sends them."""

from dataclasses import dataclass
from datetime import timedelta
from functools import cache

import numpy as np
from confluent_kafka import Producer

from fairshed.demo.traffic import GeneratedEvent, _at
from fairshed.settlement import ADVICE
from fairshed.store import readings
from fairshed.store.readings import merging

LARGEST_WH = 99_999


@dataclass(frozen=True)
class Portfolio(GeneratedEvent):
    """The demo's homes, with readings as (key, text). A small portfolio's ids are among a large one's."""

    singly: bool = False  # a message for each interval, and not for each day
    checked: bool = True  # else every check is ignored

    def opening(self):
        first, *enrolls = super().opening()
        return [first if self.checked else first | {"checks": dict.fromkeys(ADVICE, "ignore")}, *enrolls]

    def _id(self, number):
        return f"{self.id_prefix}{number:07}"

    def _runs(self, first, day, load_kw):
        wh = (load_kw * self.interval_minutes * 1000 / 60).round().clip(-LARGEST_WH, LARGEST_WH)
        kwh = _spellings()[np.nan_to_num(wh, nan=LARGEST_WH + 1).astype(int) + LARGEST_WH]
        ids = [self._id(number).encode() for number in range(first, first + len(kwh))]
        if self.singly:
            parts = enumerate(kwh.T.tolist())
        else:
            parts = [(0, [b"[%s]" % b",".join(row) for row in kwh.tolist()])]
        for step, texts in parts:
            start = (_at(day, 0) + timedelta(minutes=step * self.interval_minutes)).isoformat()
            form = (
                f'{{"meter_id":"%s","start":"{start}","interval_minutes":{self.interval_minutes},"kwh":%s}}'
            )
            encoded = form.encode()
            yield from (
                (meter_id, encoded % (meter_id, text)) for meter_id, text in zip(ids, texts, strict=True)
            )


@cache
def _spellings():
    return np.array(
        [*(str(wh / 1000).encode() for wh in range(-LARGEST_WH, LARGEST_WH + 1)), b"null"], object
    )


def load(broker, topic, records, codec="none"):
    """Sends (key, value) or (key, value, timestamp in ms), with no callback for each."""
    failures = []
    producer = Producer(
        {
            "bootstrap.servers": broker,
            "enable.idempotence": True,
            "linger.ms": 20,
            "compression.type": codec,
            "delivery.report.only.error": True,
            "on_delivery": lambda error, _: failures.append(error),
        }
    )
    for key, value, *stamp in records:
        while True:
            try:
                producer.produce(topic, value, key, timestamp=stamp[0] if stamp else 0)
                break
            except BufferError:
                producer.poll(0.05)
    if producer.flush(600) or failures:
        raise SystemExit(f"Kafka did not take all the readings: {failures[:1]}")


def merges_left(database):
    with database.read() as connection:
        merges, bucket = [], readings.next_bucket(connection)
        while bucket is not None:
            merges += merging.plan(connection, bucket, quiet=True)
            bucket = readings.next_bucket(connection, bucket + 1)
        return merges


def finish_merging(database):
    """Does at once what a worker does when readings have paused."""
    while merges := merges_left(database):
        for merge in merges:
            with database.write() as connection:
                merging.carry_out(connection, merge)
