import gzip
import json
from decimal import Decimal

import pytest

from fairshed import limits
from fairshed.files import FileError, FileOptions, json_messages, read_events, read_messages, source
from tests.files.support import one_meter

READING = {"meter_id": 'a"}{\\', "start": "2026-01-13T08:00:00Z", "interval_minutes": 15, "kwh": [0.1, None]}
OPEN = {
    "type": "open",
    "event_id": "e{1",
    "start": "2026-01-13T08:00:00Z",
    "end": "2026-01-13T09:00:00Z",
    "currency": "USD",
    "program": {"kind": "reserve", "committed_kwh": 1, "penalty_per_kwh": 0.1},
    "participants": [{"participant_id": "Zoë", "pledged_kwh": 1}],
}
CLOSE = {"type": "close", "event_id": "e{1"}
LINES = f"{json.dumps(OPEN, ensure_ascii=False)}\n{json.dumps(CLOSE)}\n"

EVENT_FILES = {
    "lines": (LINES, [1, 2]),
    "blank lines and crlf": ("\r\n" + LINES.replace("\n", "\r\n \r\n"), [2, 4]),
    "indented objects": (json.dumps(OPEN, indent=2) + "\n" + json.dumps(CLOSE, indent=2), [1, 19]),
    "not indented at all": (json.dumps([OPEN, CLOSE], indent=0), [2, 20]),
    "an indented array": (json.dumps([OPEN, CLOSE], indent="\t"), [2, 20]),
    "an array on one line": (json.dumps([OPEN, CLOSE]), [1, 1]),
    "a participant on its own line": (LINES.replace("[{", "[\n{"), [1, 3]),
    **{name: (LINES.encode(name), [1, 2]) for name in ("utf-8-sig", "utf-16", "cp1252")},
    "gzip": (gzip.compress(LINES.encode()), [1, 2]),
}


@pytest.mark.parametrize("name", EVENT_FILES)
def test_events_may_be_lines_indented_objects_or_an_array(files, name):
    content, lines = EVENT_FILES[name]
    (first_line, opened), (second_line, closed) = read_events(files.write(content))
    assert [first_line, second_line] == lines
    assert (opened.participants[0].participant_id, closed.type) == ("Zoë", "close")
    assert opened.program.penalty_per_kwh == Decimal("0.1")


@pytest.mark.parametrize("piece_characters", [1, 2, 3, 7, 64])
def test_a_long_line_may_be_cut_anywhere(files, monkeypatch, piece_characters):
    monkeypatch.setattr(source, "_PIECE_CHARACTERS", piece_characters)
    result = files.read(json.dumps([READING] * 3))
    assert [reading.meter_id for reading in result.readings] == [READING["meter_id"]] * 3


def test_a_roster_may_be_larger_than_a_kafka_message_but_has_a_limit(files, monkeypatch):
    roster = [{"participant_id": f"{number:0150}", "pledged_kwh": 1} for number in range(7_000)]
    path = files.write(json.dumps(OPEN | {"participants": roster}))
    assert path.stat().st_size > limits.MAX_MESSAGE_BYTES
    [(_, opened)] = read_events(path)
    assert len(opened.participants) == 7_000
    monkeypatch.setattr(json_messages, "MAX_JSON_OBJECT_CHARACTERS", 1_000_000)
    with pytest.raises(FileError, match="line 1: the object is longer than 1,000,000"):
        list(read_events(path))


def test_read_messages_takes_either_kind_and_meter_files(files):
    mixed = read_messages(files.write(f"{LINES}{json.dumps(READING)}"), FileOptions())
    assert [(line, type(message).__name__) for line, message in mixed] == [
        (1, "Open"),
        (2, "Close"),
        (3, "Reading"),
    ]
    [(line, reading)] = read_messages(
        files.write(one_meter("2026-01-13 08:00Z,2")), FileOptions(interval_minutes=5)
    )
    assert (line, reading.kwh) == (2, (2,))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "the file is empty"),
        ("[]", "the file has no messages"),
        (LINES[:-5], "line 2: not valid JSON: the file ends before this object does"),
        (LINES.replace("]}\n", "]\n"), "line 1: not valid JSON: this object does not end"),
        (LINES.replace('"close"', '"close'), "line 2: not valid JSON"),
        (json.dumps([OPEN, CLOSE], indent=2)[:-1], "line 1: not valid JSON: the file ends before this array"),
        ("\n" + json.dumps(OPEN, indent=2).replace('"USD"', "USD"), "line 7: not valid JSON"),
        (LINES + "done\n", 'line 3: not valid JSON: expected an object, not "done"'),
        ("// exported\n" + LINES, "line 1: not valid JSON"),
        ('{"type": "close", "type": "cancel"}', "duplicate key"),
        ('{"a":' * 5000 + "1" + "}" * 5000, "line 1: not valid JSON"),
        (LINES.replace('"close"', '"close", "grace": 1'), "line 2: grace: is not a known field"),
        (json.dumps(READING), "line 1: this is a meter reading"),
        ("meter,start,kwh\n", "events must be JSON"),
    ],
    ids=lambda value: value if len(value) < 70 else "",
)
def test_a_broken_events_file_is_refused_with_its_line(files, content, words):
    with pytest.raises(FileError) as raised:
        list(read_events(files.write(content)))
    assert words in str(raised.value)


def test_a_bad_reading_is_refused_with_its_line(files):
    assert "line 1: this is an event message" in files.refusal(LINES)
    naive = json.dumps(READING | {"start": "2026-01-13T08:00:00"})
    assert "line 2: start: needs an offset" in files.refusal(f"{json.dumps(READING)}\n{naive}")
    long_run = json.dumps(READING | {"interval_minutes": 1, "kwh": ["0." + "1" * 30] * 40_000})
    assert "larger than 1,000,000 bytes" in files.refusal(long_run)
