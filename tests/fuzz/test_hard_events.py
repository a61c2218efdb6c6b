"""An event that is too slow, or that keeps failing, is the only one to suffer."""

import sqlite3
from contextlib import closing

import pytest

from tests.fuzz.edges import opening as plain_opening
from tests.fuzz.edges import reading
from tests.support.topics import create_topics, read_json, send
from tests.talmud import PAID_MINOR, amounts, close, opening, readings, resettle

PATIENCE_SECONDS = 120
SLOW_ROSTER = 1000


@pytest.fixture(autouse=True)
def input_topics(broker, topics):
    create_topics(broker, [topics.readings, topics.events])


def send_slow_event(broker, topics):
    """Within every limit, and many minutes of work."""
    names = [f"slow-{number}" for number in range(SLOW_ROSTER)]
    roster = [{"participant_id": name, "pledged_kwh": 2, "baseline_kwh": 5} for name in names]
    terms = {
        "program": {"kind": "reserve", "committed_kwh": SLOW_ROSTER * 1.5, "penalty_per_kwh": 1},
        "baseline": {"method": "provided"},
        "estimator": {"method": "sigmoid", "samples": 500_000},
    }
    metered = [reading(meter_id=name, interval_minutes=60, kwh=f"3.{n:03}") for n, name in enumerate(names)]
    send(broker, topics.readings, metered)
    send(
        broker,
        topics.events,
        [plain_opening("slow", participants=roster, **terms), close() | {"event_id": "slow"}],
    )


def query(folder, statement):
    with closing(sqlite3.connect(folder / "fairshed.db", timeout=60)) as database, database:
        return database.execute(statement).fetchall()


def answers(broker, topics, count):
    found = read_json(broker, topics.settlements, count, timeout_seconds=PATIENCE_SECONDS)
    return {(one["event_id"], one["trigger"]): one["reason"] or one["status"] for one in found}


def test_a_slow_event_starves_neither_intake_nor_other_events(broker, topics, start_worker, tmp_path):
    send_slow_event(broker, topics)
    worker = start_worker().wait_ready()
    lease = "SELECT lease_token FROM events WHERE event_id = 'slow' AND lease_token IS NOT NULL"
    leased = worker.wait_for(lambda: query(tmp_path, lease), "the slow event to be leased")
    send(broker, topics.readings, readings())
    send(broker, topics.events, [opening(), close()])
    assert answers(broker, topics, 1) == {("e1", "close"): "settled"}
    assert query(tmp_path, lease) == leased, "it has been computed all along"
    assert worker.terminate() == 0
    assert query(tmp_path, lease) == [], "the next worker need not wait for the lease to run out"


def test_an_event_that_passes_the_time_limit_is_held(broker, topics, start_worker):
    send_slow_event(broker, topics)
    start_worker(settle_timeout_seconds=1)
    assert answers(broker, topics, 1) == {("slow", "close"): "settlement_failed"}


def test_an_event_that_keeps_failing_is_held_and_blocks_no_other(broker, topics, start_worker, tmp_path):
    worker = start_worker(settle_attempts=2, settle_processes=1).wait_ready()
    send(broker, topics.readings, readings())
    send(broker, topics.events, [opening() | {"event_id": "broken"}, opening()])
    worker.wait_for(lambda: worker.metrics()['fairshed_events{state="open"}'] == 2, "both opens")
    query(tmp_path, "UPDATE participants SET terms = '!' || terms WHERE event_id = 'broken'")
    send(broker, topics.events, [close() | {"event_id": "broken"}, close()])
    assert answers(broker, topics, 2) == {
        ("broken", "close"): "settlement_failed",
        ("e1", "close"): "settled",
    }
    assert worker.metrics()['fairshed_retries_total{part="settler"}'] == 2
    assert amounts(read_json(broker, topics.payouts, len(PAID_MINOR))) == PAID_MINOR

    query(tmp_path, "UPDATE participants SET terms = ltrim(terms, '!')")
    send(broker, topics.events, [resettle("mended") | {"event_id": "broken"}])
    assert answers(broker, topics, 3)["broken", "resettle"] == "settled"
