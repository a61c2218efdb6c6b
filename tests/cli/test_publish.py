import json
import subprocess

import pytest

from fairshed import limits
from fairshed.messages import parse_event, parse_reading
from tests import talmud
from tests.support.topics import create_topics, read
from tests.support.waiting import free_port
from tests.support.worker import FAIRSHED, environment


@pytest.fixture
def publish(broker, topics, tmp_path):
    def run(files, *flags):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        env = environment(broker=broker, topic_prefix=topics.prefix)
        command = [*FAIRSHED, "publish", *files, *flags]
        return subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)

    return run


def lines(*messages):
    return "".join(json.dumps(message) + "\n" for message in messages)


def test_readings_go_first_and_each_message_under_its_key(publish, broker, topics):
    events = [talmud.opening(), talmud.amend("a", terms={"timezone": None}), talmud.close()]
    meters = (
        "meter_id,start,kwh\n007,2026-07-15T17:00:00Z,0.1234567890123456789\n007,2026-07-15T17:30:00Z,2\n"
    )
    result = publish({"events.jsonl": lines(*events), "meters.csv": meters})
    assert result.returncode == 0, result.stderr

    (reading,), sent = read(broker, topics.readings), read(broker, topics.events)
    assert (reading.key, str(parse_reading(reading.value).kwh[0])) == (b"007", "0.1234567890123456789")
    assert [record.key for record in sent] == [b"e1"] * 3
    assert json.loads(sent[1].value) == events[1]  # a null is a term, and a term that is left out is none
    assert [parse_event(record.value) for record in sent] == [
        parse_event(lines(one).encode()) for one in events
    ]
    assert reading.timestamp_ms <= sent[0].timestamp_ms


def test_one_bad_line_sends_nothing(publish, broker, topics):
    create_topics(broker, [topics.readings])
    result = publish(
        {"a.jsonl": lines(*talmud.readings()), "b.jsonl": lines(talmud.close(), talmud.close(grace=1))}
    )
    assert (result.returncode, "Traceback" in result.stderr) == (2, False)
    assert all(part in result.stderr for part in ("b.jsonl", "2", "grace: is not a known field"))
    assert read(broker, topics.readings) == []


def test_a_roster_beyond_one_message_follows_in_enrolls(publish, broker, topics):
    names = [f"participant-{number:06}" for number in range(30_000)]
    opening = talmud.opening(participants=[talmud.participant(name) for name in names])
    assert publish({"events.json": json.dumps(opening)}).returncode == 0
    values = [record.value for record in read(broker, topics.events)]
    messages = [parse_event(value) for value in values]
    assert max(map(len, values)) <= limits.MAX_MESSAGE_BYTES
    assert [message.type for message in messages] == ["open", "enroll", "enroll", "enroll"]
    assert [one.participant_id for message in messages for one in message.participants] == names


def test_a_broker_that_does_not_answer_is_named(publish):
    address = f"127.0.0.1:{free_port()}"
    result = publish({"a.jsonl": lines(*talmud.readings())}, "--broker", address)
    assert (result.returncode, result.stderr.count("\n"), address in result.stderr) == (3, 1, True)


def test_a_roster_is_sent_as_an_enroll(publish, broker, topics, tmp_path):
    (tmp_path / "roster.csv").write_text("participant,meter,pledged_kwh,max_kw\nhome,007,1.5,12\n")
    result = publish({}, "--roster", "roster.csv", "--event", "e1")
    assert result.returncode == 0, result.stderr
    [record] = read(broker, topics.events)
    [home] = parse_event(record.value).participants
    assert (record.key, home.meters, home.pledged_kwh, home.max_kw) == (b"e1", ("007",), 1.5, 12)
