"""537 real households, from a librdkafka producer through Apache Kafka and back."""

import csv
import gzip
import json
import math
import random
import subprocess

import pytest

from tests.support.topics import create_topics, read_json, send
from tests.support.worker import FAIRSHED

CODECS = ["gzip", "snappy", "lz4", "zstd"]


class Case:
    def __init__(self, folder):
        paths = folder / "events.jsonl", folder / "readings.jsonl.gz"
        self.events = [(json.loads(line)["event_id"], line) for line in paths[0].read_bytes().splitlines()]
        lines = gzip.decompress(paths[1].read_bytes()).splitlines()
        self.readings = [(json.loads(line)["meter_id"], line) for line in lines]
        with (folder / "expected.csv").open() as file:
            self.expected = {row["participant_id"]: row for row in csv.DictReader(file)}
        printed = subprocess.run(
            [*FAIRSHED, "settle", *paths, "--format", "jsonl"], capture_output=True, check=True
        )
        messages = [json.loads(line) for line in printed.stdout.splitlines()]
        self.payouts = [message for message in messages if "payout_id" in message]
        self.settlements = [message for message in messages if "payout_id" not in message]


@pytest.fixture(scope="module")
def swiss(shared_data):
    return Case(shared_data / "cases/swiss")


@pytest.fixture
def inputs(broker, topics):
    create_topics(broker, [topics.readings], partitions=5)
    create_topics(broker, [topics.events], partitions=2)


def assert_paid_as_from_files(broker, topics, swiss):
    assert read_json(broker, topics.settlements, 1, timeout_seconds=180) == swiss.settlements
    payouts = sorted(read_json(broker, topics.payouts, 537), key=lambda payout: payout["participant_id"])
    assert payouts == swiss.payouts
    assert read_json(broker, topics.dead_letters) == []
    return payouts


def test_the_payouts_match_the_independent_calculation(broker, topics, start_worker, swiss):
    start_worker().wait_ready()
    send(broker, topics.readings, swiss.readings)
    send(broker, topics.events, swiss.events)
    payouts = assert_paid_as_from_files(broker, topics, swiss)

    assert (len(payouts), sum(payout["amount_minor"] for payout in payouts)) == (537, 108624)
    truths = [swiss.expected[payout["participant_id"]] for payout in payouts]
    for field in ("baseline_kwh", "metered_kwh", "shortfall_kwh"):
        assert [payout[field] for payout in payouts] == [float(truth[field]) for truth in truths]
    exact = [float(truth["shapley_value"]) for truth in truths]
    rms_error = math.dist([payout["shapley_value"] for payout in payouts], exact) / math.sqrt(537)
    assert rms_error <= 0.008 * sum(map(abs, exact)) / 537


@pytest.mark.usefixtures("inputs")
def test_a_worker_that_starts_after_the_close_pays_the_same_however_the_readings_came(
    broker, topics, start_worker, swiss
):
    """Shuffled, partly repeated, without keys, in transactions, and under each of the four codecs."""
    rng = random.Random(1)
    lines = [line for _, line in swiss.readings]
    lines += rng.sample(lines, 3000)
    rng.shuffle(lines)
    for number, codec in enumerate(CODECS):
        config = {"compression.type": codec, "transactional.id": f"{topics.prefix}{codec}"}
        send(broker, topics.readings, lines[number :: len(CODECS)], config)
        send(broker, topics.events, swiss.events[::-1], config, partition=number % 2)
    start_worker()
    assert_paid_as_from_files(broker, topics, swiss)


@pytest.mark.usefixtures("inputs")
def test_a_kill_in_mid_stream_changes_no_payout(broker, topics, start_worker, swiss, database_url):
    settings = {"database_url": database_url, "session_timeout_seconds": 3, "lease_seconds": 3}
    send(broker, topics.readings, swiss.readings[:20_000])
    doomed = start_worker(**settings).wait_ready()
    doomed.wait_for(lambda: doomed.metrics()["fairshed_readings_total"], "the first batch")
    doomed.kill()
    send(broker, topics.readings, swiss.readings[20_000:])
    send(broker, topics.events, swiss.events)
    start_worker(**settings)
    assert_paid_as_from_files(broker, topics, swiss)
