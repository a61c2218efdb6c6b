"""A message in an envelope, with nulls or with epoch milliseconds, means what the plain one means."""

import json
from base64 import b64encode
from datetime import date
from decimal import Decimal

import pytest
from cloudevents.core.bindings.kafka import to_structured
from cloudevents.core.formats.json import JSONFormat
from cloudevents.core.v03.event import CloudEvent as OlderCloudEvent
from cloudevents.core.v1.event import CloudEvent
from hypothesis import given, settings
from hypothesis import strategies as st
from jsonschema import Draft202012Validator

from fairshed.files import FileError, FileOptions, read_messages
from fairshed.messages import Refusal, parse_event, parse_reading, same_open
from fairshed.messages.schemas import schema_files
from tests import talmud

START_MS = 1_784_160_000_000  # date -d 2026-07-15T17:00:00-07:00 +%s
READING = talmud.reading("m", [0.1, None, "2.50"])
CONNECT = "org.apache.kafka.connect.data."


def encoded(message):
    return json.dumps(message).encode()


def cloud_event(data, kind=CloudEvent):
    return to_structured(kind({"type": "t", "source": "/head-end", "id": "1"}, data), JSONFormat()).value


def struct(**fields):
    return {"type": "struct", "fields": [{"field": name, **schema} for name, schema in fields.items()]}


def decimal(scale):
    return {"type": "bytes", "name": f"{CONNECT}Decimal", "parameters": {"scale": str(scale)}}


def connect(payload, **fields):
    return encoded({"schema": struct(**fields), "payload": payload})


WRAPPERS = {
    "CloudEvent": cloud_event,
    "CloudEvent of text": lambda message: cloud_event(json.dumps(message)),
    "CloudEvent of bytes": lambda message: cloud_event(encoded(message)),
    "CloudEvent 0.3 of bytes": lambda message: cloud_event(encoded(message), OlderCloudEvent),
    "Connect": connect,
    "Connect without a schema": lambda message: encoded({"schema": None, "payload": message}),
    "Connect of text": lambda message: encoded(
        {"schema": {"type": "string"}, "payload": json.dumps(message)}
    ),
    "Connect of bytes": lambda message: encoded(
        {"schema": {"type": "bytes"}, "payload": b64encode(encoded(message)).decode()}
    ),
    "Connect around a CloudEvent": lambda message: connect(json.loads(cloud_event(message))),
}


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=list(WRAPPERS))
def test_an_envelope_changes_nothing_on_a_topic_or_in_a_file(wrap, tmp_path):
    plain = [parse_reading(encoded(READING)), parse_event(encoded(talmud.opening()))]
    assert [parse_reading(wrap(READING)), parse_event(wrap(talmud.opening()))] == plain
    (path := tmp_path / "dump.jsonl").write_bytes(wrap(READING) + b"\n" + wrap(talmud.opening()))
    assert [message for _, message in read_messages(path, FileOptions())] == plain


def test_a_value_with_its_own_id_is_no_envelope():
    other = talmud.reading("other", 9)
    own = READING | {"specversion": "1.0", "data": other, "schema": None, "payload": other}
    assert parse_reading(encoded(own)).meter_id == "m"
    with pytest.raises(Refusal, match="data: is not a known field"):
        parse_event(encoded(talmud.close(specversion="1.0", data=talmud.cancel())))


def test_connects_decimals_are_read_by_their_scale_also_where_the_base64_looks_like_a_number():
    # "D3J5" is Kafka's own example. "1234" is the bytes d7 6d f8.
    payload = READING | {"kwh": ["D3J5", "1234", None, 0.5], "interval_minutes": "Dw==", "version": START_MS}
    fields = {"kwh": {"type": "array", "items": decimal(4)}, "interval_minutes": decimal(0)}
    reading = parse_reading(connect(payload, **fields, version={"name": f"{CONNECT}Timestamp"}))
    assert reading.kwh == (Decimal("101.2345"), Decimal(0xD76DF8 - 2**24) / 10_000, None, Decimal("0.5"))
    assert (reading.interval_minutes, reading.version) == (15, START_MS)


def test_connects_times_and_dates_are_read_in_an_event():
    time, days = {"name": f"{CONNECT}Timestamp"}, {"type": "array", "items": {"name": f"{CONNECT}Date"}}
    payload = talmud.opening(start=START_MS, end=START_MS + 3_600_000, baseline={"holidays": [20_638]})
    opening = parse_event(connect(payload, start=time, end=time, baseline=struct(holidays=days)))
    assert opening.end.isoformat() == "2026-07-16T01:00:00+00:00"
    assert opening.baseline.holidays == (date(2026, 7, 4),)


def test_a_null_in_a_struct_is_a_field_that_was_not_sent_but_for_a_gap():
    payload = talmud.amend("r", terms={"min_coverage": "0.5", "sharing": None}, currency=None)
    amend = parse_event(connect(payload, terms=struct(min_coverage={}, sharing={}), currency={}))
    assert amend.terms.model_fields_set == {"min_coverage"}
    assert parse_reading(connect(READING | {"kwh": None}, kwh=decimal(3))).kwh == (None,)


BAD = [
    ({"specversion": "1.0", "id": "1"}, "the CloudEvent's data is missing"),
    ({"specversion": "1.0", "data": [READING]}, "the CloudEvent's data is not a JSON object"),
    ({"specversion": "1.0", "data": "<xml/>"}, "the CloudEvent's data: not valid JSON"),
    ({"specversion": "1.0", "data_base64": "é"}, "not valid base64"),
    ({"specversion": "1.0", "data": READING, "data_base64": "e30="}, "both data and data_base64"),
    ({"schema": None, "payload": None}, "Kafka Connect's payload is missing"),
    ({"schema": struct(kwh=decimal(2)), "payload": READING | {"kwh": "1.5"}}, "payload.kwh: is not base64"),
    ({"schema": struct(kwh=decimal("x")), "payload": READING | {"kwh": "AQ=="}}, "decimal no scale"),
    ({"schema": struct(kwh={"type": "bytes"}), "payload": READING | {"kwh": "1234"}}, "kwh: must be a dec"),
    (READING | {"start": START_MS // 1000}, "start: counts milliseconds since 1970, and must lie in the"),
    (READING | {"start": 10**400}, "must lie in the years"),
    (READING | {"start": START_MS + 1}, "must be a whole second"),
    (READING | {"start": True}, "start: must be an ISO 8601 time"),
    (READING | {"interval_minutes": None}, "interval_minutes: "),
]


@pytest.mark.parametrize(("message", "words"), BAD, ids=[words for _, words in BAD])
def test_a_refusal_names_its_cause(message, words, tmp_path):
    with pytest.raises(Refusal, match=words):
        parse_reading(encoded(message))
    (path := tmp_path / "dump.jsonl").write_bytes(encoded(READING) + b"\n" + encoded(message))
    with pytest.raises(FileError, match=f"2.*{words}"):
        list(read_messages(path, FileOptions()))


def test_the_wire_format_without_a_registry_says_what_to_set():
    with pytest.raises(Refusal, match="set FAIRSHED_SCHEMA_REGISTRY_URL"):
        parse_reading(b"\0\0\0\0\7" + encoded(READING))


def test_a_reading_may_start_at_epoch_milliseconds_and_null_is_the_default():
    lean = READING | {"start": START_MS} | dict.fromkeys(["version", "quality", "unit", "schema_version"])
    assert parse_reading(encoded(lean)) == parse_reading(encoded(READING))
    Draft202012Validator(json.loads(schema_files()["meter-readings.schema.json"])).validate(lean)


def test_null_is_the_default_at_every_depth_of_an_event():
    plain = talmud.opening(participants=[talmud.participant("p")])
    nulls = plain | dict.fromkeys(["min_coverage", "checks", "review", "sharing", "schema_version"])
    nulls["program"] = plain["program"] | {"revenue": None}
    nulls["baseline"] = plain["baseline"] | dict.fromkeys(["cap", "holidays", "adjust_minutes"])
    nulls["participants"] = [talmud.participant("p", max_delay_steps=None)]
    assert same_open(parse_event(encoded(nulls)), parse_event(encoded(plain)))
    assert parse_event(encoded(talmud.close(grace_seconds=None))).grace_seconds == 900
    Draft202012Validator(json.loads(schema_files()["dr-events.schema.json"])).validate(nulls)
    with pytest.raises(Refusal, match="grace: is not a known field"):
        parse_event(encoded(talmud.close(grace=None)))


WORDS = st.sampled_from(
    [*READING, *decimal(1), *struct(), "field", "items", "scale", "struct", "array", "bytes", "AQ==", "1"]
    + [CONNECT + name for name in ("Decimal", "Timestamp", "Date")]
)
ANYTHING = st.recursive(
    WORDS | st.none() | st.integers(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=4),
    max_leaves=8,
)


@settings(max_examples=150)
@given(WORDS, st.dictionaries(WORDS, ANYTHING, max_size=3), ANYTHING)
def test_no_schema_makes_the_parser_fail(field, schema, value):
    try:
        assert parse_reading(connect(READING | {field: value}, **{field: schema})).meter_id
    except Refusal as refusal:
        assert refusal.detail.isprintable()
