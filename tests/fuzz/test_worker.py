"""The fuzzer's messages, and records that only Kafka can bring, against a real worker."""

import base64
import os
import threading
from contextlib import contextmanager, suppress

import psutil
from confluent_kafka import Producer

from fairshed import limits
from fairshed.store import lifecycle
from fairshed.store.offsets import Record
from tests.fuzz.cases import extreme_events, mutated_events
from tests.fuzz.edges import edges, opening, padded, reading
from tests.store.books import Books
from tests.support.topics import create_topics, read, read_json

MEMORY_CAPS_MB = {"worker": 640, "pool": 1024}  # a pool process may have to compile its kernels
PACKED_RECORDS = 700  # of a megabyte each: more than the cap, and yet one fetch
LONG_AGO_MS = 1  # so that every grace has run out, however a mutation changed it
ODD_TIMESTAMPS_MS = (1, 2**31, 253_402_300_800_000, 2**63 - 1)
LENIENT_TOPIC = {"max.message.bytes": 2**25, "retention.ms": -1, "message.timestamp.after.max.ms": 2**63 - 1}


class Inputs:
    """Sends to one partition of each topic, and works out in a store of its own what must be refused."""

    def __init__(self, broker, topics, folder):
        create_topics(broker, [topics.readings, topics.events], topic_config=LENIENT_TOPIC)
        config = {"bootstrap.servers": broker, "message.max.bytes": 2**26, "enable.idempotence": True}
        self._producers = {
            codec: Producer(config | {"compression.type": codec}) for codec in ("none", "zstd")
        }
        self._topics = topics
        self.books = Books(f"sqlite:///{folder / 'expected.db'}")
        self.sent = {topics.readings: 0, topics.events: 0}
        self.refused = {}

    def send(self, name, values, *, key=None, timestamp=LONG_AGO_MS, codec="none", headers=None):
        topic, producer = getattr(self._topics, name), self._producers[codec]
        first = self.sent[topic]
        records = [Record(topic, 0, n, timestamp, key, value) for n, value in enumerate(values, first)]
        for record in records:
            producer.produce(topic, record.value, key, timestamp=timestamp, headers=headers)
        assert producer.flush(120) == 0
        self.sent[topic] += len(records)
        if name == "readings":
            _, refused = self.books.ingest(records, {}, {})
        else:
            refused = [one for record in records for one in self.books.write(lifecycle.apply, record, 0, 1)]
        self.refused |= {(topic, one.record.offset): one for one in refused}

    def send_packed(self, name, message):
        topic, producer = getattr(self._topics, name), self._producers["zstd"]
        value = padded(message, limits.MAX_MESSAGE_BYTES)
        for number in range(PACKED_RECORDS):
            producer.produce(topic, value, timestamp=LONG_AGO_MS)
            if number % 100 == 99:
                assert producer.flush(120) == 0
        self.sent[topic] += PACKED_RECORDS


@contextmanager
def memory_cap(worker):
    """Kills the worker once it, or a pool process, passes its cap, as a container's limit would."""
    done, peaks = threading.Event(), dict.fromkeys(MEMORY_CAPS_MB, 0)

    def is_within():
        return all(peaks[role] <= cap for role, cap in MEMORY_CAPS_MB.items())

    def watch():
        while not done.wait(0.05) and is_within():
            for pid in psutil.pids():
                with suppress(psutil.Error, OSError):
                    if os.getpgid(pid) == worker.pid:
                        role = "worker" if pid == worker.pid else "pool"
                        peaks[role] = max(peaks[role], psutil.Process(pid).memory_info().rss // 2**20)
        if not is_within():
            worker.kill()

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
        print(f"Peak memory in MB: {peaks}")
        assert is_within() and all(peaks.values()), peaks


def send_odd_records(inputs):
    for name, message in (("readings", reading()), ("events", opening("odd"))):
        sound = padded(message, 0)
        inputs.send(name, [None, b"", b"\xff\xfe", b'{"meter_id": "\xed\xa0\x80"}'], key=b"\xff\x00")
        inputs.send(name, [sound, None, b"\x00" * 2_000_000], key=b"k" * 3_000_000)
        inputs.send(name, [sound, b"{"], headers={"trace": b"h" * 2_000_000, "none": None})
        inputs.send(name, [b"\xff" * 900_000], key=b"k" * 20_000, headers=[("", b"")] * 20_000)
        inputs.send(name, [padded(message, 5_000_000)])
        inputs.send(name, [padded(message, 30_000_000), *[padded(message, 1_500_000)] * 15], codec="zstd")
        for timestamp in ODD_TIMESTAMPS_MS:
            inputs.send(name, [sound, b"[]"], timestamp=timestamp)


def test_each_record_is_accepted_or_a_dead_letter_and_the_worker_stays_up(
    broker, topics, start_worker, tmp_path
):
    inputs = Inputs(broker, topics, tmp_path)
    worker = start_worker().wait_ready()
    with memory_cap(worker):
        for edge in edges():
            inputs.send(edge.topic, [edge.broken, edge.kept])
        send_odd_records(inputs)
        worker.freeze()  # so that it finds the packed records all at once
        inputs.send_packed("readings", reading())
        inputs.send_packed("events", opening("odd"))
        worker.thaw()
        for readings, messages in [
            *mutated_events(5, 25, in_the_past=True),
            *extreme_events(15, in_the_past=True),
        ]:
            inputs.send("readings", readings)
            inputs.send("events", messages)
        requests = {(row.event_id, row.request_key) for row in inputs.books.rows("requests") if row.pending}

        def answered(settlements):
            keys = (
                (one["event_id"], " ".join(filter(None, [one["trigger"], one["request_id"]])))
                for one in settlements
            )
            return requests <= set(keys)

        settlements = read_json(
            broker,
            topics.settlements,
            until=lambda found: answered(found) or not worker.running,
            timeout_seconds=300,
        )
        assert worker.running
        letters = read(broker, topics.dead_letters, len(inputs.refused), timeout_seconds=120)

    assert len(requests) >= 20
    assert "settlement_failed" not in {one["reason"] for one in settlements}
    assert sorted((one.json()["topic"], one.json()["offset"]) for one in letters) == sorted(inputs.refused)
    for record in letters:
        letter = record.json()
        original, refusal = inputs.refused[letter["topic"], letter["offset"]]
        assert letter["reason"] == refusal.reason
        assert record.key == (original.key and original.key[: limits.MAX_DEAD_LETTER_KEY_BYTES])
        kept = base64.b64decode(letter["value_base64"] or "")
        assert kept == (original.value or b"")[: limits.MAX_DEAD_LETTER_ORIGINAL_BYTES]
    metrics = worker.metrics()
    refused_readings = sum(topic == topics.readings for topic, _ in inputs.refused)
    assert metrics["fairshed_readings_total"] + refused_readings == inputs.sent[topics.readings]
    assert "Traceback" not in worker.log()
    assert worker.terminate() == 0
