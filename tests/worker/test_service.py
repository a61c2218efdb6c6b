"""The service's rules as its producers and consumers meet them. One worker serves all these tests."""

import json
import subprocess
import time
from base64 import b64decode
from pathlib import Path
from uuid import uuid4

import pytest
from confluent_kafka import Producer
from jsonschema import validate

from fairshed.messages import Topics
from tests import talmud
from tests.support.topics import read, read_json, send, unique_prefix
from tests.support.worker import FAIRSHED, Worker, environment
from tests.talmud import METERED_KWH, PAID_AFTER_CORRECTION_MINOR, PAID_MINOR, amounts

SCHEMAS = Path(__file__).parents[2] / "schemas"


@pytest.fixture(scope="module")
def worker(broker, tmp_path_factory):
    folder = tmp_path_factory.mktemp("service")
    settings = {"database_url": f"sqlite:///{folder / 'fairshed.db'}", "early_message_wait_seconds": 5}
    with Worker(folder, broker=broker, topic_prefix=unique_prefix(), **settings) as running:
        yield running.wait_ready()
        print(running.log())


class Event:
    """An event of one test, whose meters are its own."""

    def __init__(self, worker):
        self.id = uuid4().hex[:8]
        self.broker = worker.settings["broker"]
        self.topics = Topics(worker.settings["topic_prefix"])

    def opening(self, **terms):
        roster = [talmud.participant(name, meter_ids=[f"{self.id}-{name}"]) for name in METERED_KWH]
        return talmud.opening(self.id, **{"participants": roster, **terms})

    def own(self, readings):
        return [reading | {"meter_id": f"{self.id}-{reading['meter_id']}"} for reading in readings]

    def meter(self, *readings):
        send(self.broker, self.topics.readings, self.own(readings))

    def send(self, *messages, **options):
        send(
            self.broker,
            self.topics.events,
            [message | {"event_id": self.id} for message in messages],
            **options,
        )

    def settlements(self, count=0):
        return self._mine(self.topics.settlements, count)

    def payouts(self, count=0):
        return self._mine(self.topics.payouts, count)

    def transaction(self, topic, messages):
        """A producer whose records are acknowledged, and whose transaction is still open."""
        producer = Producer({"bootstrap.servers": self.broker, "transactional.id": uuid4().hex})
        producer.init_transactions(60)
        producer.begin_transaction()
        for message in messages:
            producer.produce(topic, json.dumps(message), self.id)
        assert producer.flush(60) == 0
        return producer

    def _mine(self, topic, count):
        def mine(messages):
            return [message for message in messages if message["event_id"] == self.id]

        return mine(read_json(self.broker, topic, until=lambda messages: len(mine(messages)) >= count))


@pytest.fixture
def event(worker):
    return Event(worker)


def outline(settlements):
    return [(one["status"], one["revision"], one["total_minor"]) for one in settlements]


def test_an_event_is_paid_corrected_cancelled_and_verified(worker, event):
    event.meter(*talmud.readings())
    event.send(event.opening(), talmud.close())
    assert amounts(event.payouts(3)) == PAID_MINOR
    event.meter(talmud.correction())
    event.send(talmud.resettle("true-up"))
    assert amounts(event.payouts(6), 2) == PAID_AFTER_CORRECTION_MINOR
    event.send(talmud.cancel())
    settlements, payouts = event.settlements(3), event.payouts(9)
    assert outline(settlements) == [("settled", 1, -40000), ("settled", 2, -30000), ("cancelled", 3, 0)]
    assert sum(payout["adjustment_minor"] for payout in payouts) == 0
    assert len({payout["payout_id"] for payout in payouts}) == 9

    for name, messages in (("settlements", settlements), ("payouts", payouts)):
        for message in messages:
            validate(message, json.loads((SCHEMAS / f"{name}.schema.json").read_text()))
    for topic, field in ((event.topics.payouts, "participant_id"), (event.topics.settlements, "event_id")):
        assert all(record.key.decode() == record.json()[field] for record in read(event.broker, topic))

    def verify(event_id):
        env = environment(database_url=worker.settings["database_url"])
        return subprocess.run([*FAIRSHED, "verify", event_id], env=env, capture_output=True, text=True)

    verified, unknown = verify(event.id), verify("no such event")
    assert (verified.returncode, verified.stdout.count("all 3 payouts match")) == (0, 3)
    assert (unknown.returncode, "'no such event' has no revision" in unknown.stderr) == (2, True)


def test_the_metrics_show_the_latest_estimate(worker, event):
    before = worker.metrics()
    roster = [talmud.participant(f"{event.id}-{number}", pledged_kwh=10 + number) for number in range(40)]
    event.meter(*[talmud.reading(str(number), 400 - number * number % 23) for number in range(40)])
    event.send(event.opening(participants=roster, estimator={"samples": 2000}), talmud.close())
    (settlement,) = event.settlements(1)
    published = "fairshed_close_to_payout_seconds_count"
    worker.wait_for(lambda: worker.metrics()[published] > before[published], "the publisher's metric")
    after = worker.metrics()
    assert after["fairshed_estimator_variance"] == settlement["variance_sum"] > 0
    assert after["fairshed_estimator_variance"] == pytest.approx(
        sum(p["std_error"] ** 2 for p in event.payouts(40))
    )
    assert after["fairshed_estimator_max_std_error"] == settlement["max_std_error"]
    assert after["fairshed_estimator_balance_residual"] == settlement["balance_residual"]
    assert after["fairshed_estimator_samples"] == 2000
    grown = {name: after[name] - before[name] for name in before}
    assert grown["fairshed_readings_total"] == 40
    assert (
        grown['fairshed_events{state="settled"}'] == grown["fairshed_estimator_duration_seconds_count"] == 1
    )
    assert event.id not in worker.get("/metrics").text


@pytest.mark.parametrize(
    ("program", "terms"),
    [
        (
            {
                "kind": "tiered",
                "committed_kwh": 700,
                "revenue": "1000.00",
                "tiers": [
                    {"from_ratio": 0, "multiplier": -1},
                    {"from_ratio": 0.75, "multiplier": 0.5, "slope": 2},
                ],
            },
            {"estimator": {"method": "sigmoid", "samples": 500}},
        ),
        (
            {"kind": "load_following", "target_kwh": [500, 700], "revenue": "99.99"},
            {"estimator": {"method": "auto"}, "currency": "KWD"},
        ),
    ],
    ids=["tiered", "load_following"],
)
def test_every_program_pays_as_it_does_from_files(event, tmp_path, program, terms):
    opening = event.opening(program=program, **terms)
    event.meter(*talmud.readings())
    event.send(opening, talmud.close())
    (tmp_path / "events.json").write_text(json.dumps(opening))
    (tmp_path / "readings.jsonl").write_text("\n".join(map(json.dumps, event.own(talmud.readings()))))
    command = [*FAIRSHED, "settle", "events.json", "readings.jsonl", "--format", "jsonl"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout.splitlines()
    from_kafka = [*sorted(event.payouts(3), key=lambda one: one["participant_id"]), *event.settlements(1)]
    assert from_kafka == [json.loads(line) for line in printed]


def test_a_close_waits_for_a_transaction_that_was_open_when_it_was_sent(event):
    event.meter(*talmud.readings())
    producer = event.transaction(event.topics.readings, event.own([talmud.correction()]))
    event.send(event.opening(), talmud.close(grace_seconds=0))
    time.sleep(3)
    assert event.settlements() == []
    producer.commit_transaction(60)
    assert amounts(event.payouts(3)) == PAID_AFTER_CORRECTION_MINOR


def test_aborted_records_count_for_nothing_and_block_nothing(event):
    event.meter(*talmud.readings())
    event.send(event.opening(), partition=0)
    event.transaction(event.topics.readings, event.own([talmud.correction()])).abort_transaction(60)
    event.transaction(event.topics.events, [talmud.cancel(event.id)]).abort_transaction(60)
    event.send(talmud.close(), partition=1)
    assert outline(event.settlements(1)) == [("settled", 1, -40000)]


def test_an_event_settles_as_soon_as_its_last_reading_comes(worker, event):
    event.meter(*talmud.readings()[:2])
    event.send(event.opening(), talmud.close(grace_seconds=3600))
    worker.wait_for(lambda: worker.metrics()['fairshed_events{state="closing"}'] == 1, "the close")
    time.sleep(1)
    assert event.settlements() == []
    event.meter(talmud.readings()[2])
    assert amounts(event.payouts(3)) == PAID_MINOR


def test_a_dead_feed_holds_the_event_when_the_grace_runs_out_and_a_resettle_releases_it(event):
    event.meter(*talmud.readings()[:2])
    event.send(event.opening(), talmud.close(grace_seconds=1))
    (held,) = event.settlements(1)
    assert (held["status"], held["revision"], held["reason"], event.payouts()) == (
        "held",
        None,
        "low_coverage",
        [],
    )
    event.meter(talmud.readings()[2])
    event.send(talmud.resettle("feed is back"))
    assert amounts(event.payouts(3)) == PAID_MINOR


def test_bad_records_become_dead_letters_and_the_stream_goes_on(worker, event):
    topics, key = event.topics, event.id.encode()
    never_opened = json.dumps(talmud.close("never opened")).encode()
    send(event.broker, topics.readings, [(key, b"\xff not json"), (key, b'{"meter_id": "m"}')])
    send(event.broker, topics.events, [(key, None), (key, never_opened)])
    event.meter(*talmud.readings())
    event.send(event.opening(), talmud.close())
    assert amounts(event.payouts(3)) == PAID_MINOR

    letters = read(event.broker, topics.dead_letters, 4)
    assert {record.key for record in letters} == {key}
    for letter in (record.json() for record in letters):
        validate(letter, json.loads((SCHEMAS / "dead-letters.schema.json").read_text()))
        place = letter["partition"], letter["offset"]
        (original,) = [
            one for one in read(event.broker, letter["topic"]) if (one.partition, one.offset) == place
        ]
        assert (letter["value_base64"] and b64decode(letter["value_base64"])) == original.value
    found = sorted((record.json()["topic"], record.json()["reason"]) for record in letters)
    assert found == [
        (topics.events, "invalid_json"),
        (topics.events, "unknown_event"),
        (topics.readings, "invalid_json"),
        (topics.readings, "invalid_reading"),
    ]
    metrics = worker.metrics()
    assert all(
        metrics[f'fairshed_dead_letters_total{{reason="{why}",topic="{where}"}}'] == 1 for where, why in found
    )


def test_tracing_headers_go_out_on_the_answer_and_a_dead_letter_keeps_all(event):
    traceparent = "traceparent", b"00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"
    own = [("tenant", b"\xff\x00"), ("correlation-id", b"first"), ("correlation-id", b"last"), ("nil", None)]
    event.meter(*talmud.readings())
    event.send(talmud.close(), headers=[traceparent, *own])  # it waits in the store for its open
    event.send(event.opening(), headers=[("correlation-id", b"of the open")])
    event.send(talmud.resettle("plain"), headers=[("correlation-id", b"x" * 1001)])
    event.settlements(2)
    event.send(talmud.cancel(), headers=[("correlation-id", b"undo")])
    event.settlements(3)
    expected = {1: [traceparent, ("correlation-id", b"last")], 2: [], 3: [("correlation-id", b"undo")]}
    for topic, count in ((event.topics.payouts, 9), (event.topics.settlements, 3)):
        records = [one for one in read(event.broker, topic) if one.json()["event_id"] == event.id]
        assert [one.headers for one in records] == [expected[one.json()["revision"]] for one in records]
        assert len(records) == count

    def mine(records):
        return [one for one in records if one.key == event.id.encode()]

    for topic in (event.topics.readings, event.topics.events):
        send(event.broker, topic, [(event.id, b"{")], headers=[("huge", b"h" * 60_000), *own])
    letters = read(event.broker, event.topics.dead_letters, until=lambda records: len(mine(records)) >= 2)
    assert [one.headers for one in mine(letters)] == [own, own]
