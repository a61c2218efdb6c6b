"""Slips in data or terms, from files and through Kafka."""

import json
import time
from datetime import UTC, datetime

import pytest
from click.testing import CliRunner

from fairshed.cli.settle import command
from fairshed.messages import Topics
from fairshed.settlement import ADVICE
from tests import talmud
from tests.settlement.building import history, opening
from tests.support.topics import read_json, send, unique_prefix
from tests.support.worker import Worker


@pytest.fixture(scope="module")
def cases(shared_data):
    return json.loads((shared_data / "cases" / "doubtful.json").read_text())


@pytest.fixture(scope="module")
def worker(broker, tmp_path_factory):
    with Worker(tmp_path_factory.mktemp("doubtful"), broker=broker, topic_prefix=unique_prefix()) as running:
        running.broker, running.topics = broker, Topics(running.settings["topic_prefix"])
        yield running.wait_ready()


def answer(worker, event_id, count=1):
    def own(messages):
        return [one for one in messages if one["event_id"] == event_id]

    return own(read_json(worker.broker, worker.topics.settlements, until=lambda all: len(own(all)) >= count))[
        -1
    ]


def assert_as_expected(case, settlement, payouts):
    expect = case["expect"]
    found = {
        **settlement,
        "warning": next((one["code"] for one in settlement["warnings"]), None),
        "flag": next(
            (
                flag
                for one in payouts
                if one["participant_id"] == "h0"
                for flag in one["flags"]
                if flag in ADVICE
            ),
            None,
        ),
        "largest_amount_minor": max(
            [expect.get("largest_amount_minor", 0), *(abs(one["amount_minor"]) for one in payouts)]
        ),
    }
    assert {name: found[name] for name in expect} == expect, case["name"]
    assert len(payouts) == (settlement["participant_count"] if settlement["revision"] else 0)
    if expect.get("flag", "") is None:
        assert settlement["flag_counts"] == {}


def test_from_files_each_slip_is_caught_and_told_in_words(cases, tmp_path):
    files = tmp_path / "events.jsonl", tmp_path / "readings.jsonl"
    for case in cases:
        for file in files:
            file.write_text("\n".join(map(json.dumps, case[file.stem])))
        result = CliRunner().invoke(command, [*map(str, files), "--event", "e", "--format", "jsonl"])
        *payouts, settlement = map(json.loads, result.stdout.splitlines())
        assert_as_expected(case, settlement, payouts)
        if check := case["expect"].get("flag") or (settlement["reason"] in ADVICE and settlement["reason"]):
            assert ADVICE[check] in result.stderr and '"h0": ' in result.stderr


def test_through_kafka_each_slip_is_caught_and_counted(cases, worker):
    for case in cases:  # on meters and in events of its own
        name = case["name"]
        readings = [one | {"meter_id": f"{name} {one['meter_id']}"} for one in case["readings"]]
        send(worker.broker, worker.topics.readings, readings)
        events = [
            one
            | {"event_id": f"{name} {one['event_id']}"}
            | {
                "participants": [
                    each | {"meter_ids": [f"{name} {each['participant_id']}"]} for each in one["participants"]
                ]
            }
            for one in case["events"]
        ]
        send(worker.broker, worker.topics.events, [*events, talmud.close(f"{name} e", grace_seconds=0)])
    settlements = [answer(worker, f"{case['name']} e") for case in cases]
    paid = sum(one["participant_count"] for one in settlements if one["revision"])
    payouts = read_json(worker.broker, worker.topics.payouts, paid)
    for case, settlement in zip(cases, settlements, strict=True):
        assert_as_expected(
            case, settlement, [one for one in payouts if one["event_id"] == settlement["event_id"]]
        )
    metrics = worker.metrics()
    assert metrics['fairshed_checks_tripped_total{check="implausible_data"}'] == 5
    assert metrics['fairshed_checks_tripped_total{check="outsized_delta"}'] == 2


def test_a_close_waits_within_its_grace_for_history_and_adjustment_hours(worker):
    days = history(dict.fromkeys(range(30), 1))
    fields = opening(event_id="waits", min_coverage="0.8", baseline={"adjustment": "ratio"}, checks={})
    send(worker.broker, worker.topics.readings, days[:1])
    send(worker.broker, worker.topics.events, [fields, talmud.close("waits", grace_seconds=3600)])
    # An event that is closed later is answered first, so this one was looked at.
    send(
        worker.broker,
        worker.topics.events,
        [fields | {"event_id": "later"}, talmud.close("later", grace_seconds=0)],
    )
    assert answer(worker, "later")["reason"] == "low_coverage"
    send(worker.broker, worker.topics.readings, days[1:])
    assert (answer(worker, "waits")["status"], answer(worker, "waits")["trigger"]) == ("settled", "close")


def test_a_reading_from_the_future_is_flagged_and_a_resettle_can_undo_a_check(worker):
    start, end = (
        datetime.fromtimestamp(int(time.time()) + hours * 3600, UTC).isoformat() for hours in (-1, 0)
    )
    roster = [talmud.participant("mill", meter_ids=["early"])]
    fields = talmud.opening(
        "early", start=start, end=end, participants=roster, checks={"future_data": "hold"}
    )
    fields["program"] = fields["program"] | {"committed_kwh": 1}
    early_ms = int(time.time() - 7200) * 1000
    send(worker.broker, worker.topics.readings, [talmud.reading("early", 1, start=start)], timestamp=early_ms)
    send(worker.broker, worker.topics.events, [fields, talmud.close("early", grace_seconds=0)])
    assert answer(worker, "early")["reason"] == "future_data"
    send(worker.broker, worker.topics.events, [talmud.resettle("r", "early", checks={"future_data": "flag"})])
    released = answer(worker, "early", 2)
    assert (released["status"], released["flag_counts"]) == ("settled", {"future_data": 1})
