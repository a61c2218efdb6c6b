"""Avro is read exactly, the quick way agrees with the general one, and no bytes do harm."""

import json
import math
import random
import tracemalloc
from collections import Counter
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from io import BytesIO
from itertools import islice

import fastavro
import pytest

from fairshed.messages import Payout, Reason, Refusal, Settlement, reading_from
from fairshed.messages.reading_columns import parse_usual
from fairshed.registry.avro import AvroReader
from fairshed.registry.decoder import Decoder
from fairshed.registry.errors import UnusableSchema
from fairshed.registry.json_schema import JsonReader
from fairshed.registry.outputs import as_avro, from_avro
from tests import talmud
from tests.messages import results
from tests.messages.test_schemas import ROOT
from tests.registry.schemas import (
    MILLIS,
    PARTICIPANT,
    START,
    START_MS,
    TABLE_ROW,
    array,
    decimal,
    event_schema,
    optional,
    reading_schema,
    record,
)

PREFIX = b"\0\0\0\0\7"
USUAL = {"meter_id": "m", "start": START_MS, "interval_minutes": 15, "kwh": Decimal("0.25")}
QUALITY = {"type": "enum", "name": "Quality", "symbols": ["actual", "estimated", "guessed"]}
FIXED = {"type": "fixed", "name": "Wide", "size": 16, "logicalType": "decimal", "precision": 38, "scale": 9}
LINKS = record("Link", next=["null", "Link"])


def written(schema, value):
    fastavro.schemaless_writer(out := BytesIO(), schema, value)
    return PREFIX + out.getvalue()


def number(value):
    return written("long", value)[len(PREFIX) :]


def decoder_of(schema, kind=AvroReader):
    decoder = Decoder()
    decoder.readers[7] = kind(json.dumps(schema))
    return decoder


def in_general(decoder, value):
    return results.of_model(lambda raw: reading_from(decoder.fields(raw)), value)


def in_a_batch(decoder, values):
    return results.of_batch(*decoder.parse_readings(values))


def is_quick(decoder, value):
    return bool(parse_usual(decoder.readers[7].readings_as_json([value])).meter_ids)


ENERGIES = [
    (decimal(3), Decimal("-0.005"), ["-0.005"], True),
    (decimal(0), Decimal(128), ["128"], True),
    (decimal(24), Decimal("123456.000000000000000000000001"), ["123456.000000000000000000000001"], False),
    (decimal(3, precision=3), (1_234_567).to_bytes(3), ["1234.567"], True),  # fastavro would round it
    (FIXED, Decimal("-12.000000001"), ["-12.000000001"], True),
    ("double", 0.1, ["0.1"], True),
    ("double", 0.1 + 0.2, ["0.30000000000000004"], True),
    ("double", -1.5e-7, ["-0.00000015"], True),
    ("float", 0.1, ["0.1"], True),
    ("float", 1234.567, ["1234.567"], True),
    ("long", 12, ["12"], True),
    ("string", "1.250", ["1.25"], True),
    (["null", "double"], None, [None], True),
    (array(["null", "float", "string"]), [0.7, None, "2"], ["0.7", None, "2"], True),
    (array(decimal(2)), [Decimal("1.5"), Decimal(0)], ["1.5", "0"], True),
]


@pytest.mark.parametrize(("kind", "sent", "meant", "quick"), ENERGIES)
def test_energy_is_read_as_its_producer_wrote_it(kind, sent, meant, quick):
    decoder = decoder_of(schema := reading_schema(kwh=kind))
    value = written(schema, USUAL | {"kwh": sent, "meter_id": "100%b é"})
    expected = "100%b é", START.timestamp(), 900, 0, False, [one and Fraction(one) for one in meant]
    assert in_a_batch(decoder, [value, value]) == [in_general(decoder, value)] * 2 == [expected] * 2
    assert is_quick(decoder, value) == quick


def test_every_double_is_read_as_python_prints_it():
    rng, decoder = random.Random(0), decoder_of(schema := reading_schema(kwh=array("double")))
    short = [round(rng.uniform(-1, 1) * 10 ** rng.randint(-3, 11), rng.randint(0, 8)) for _ in range(3000)]
    kwh = [*short, *(math.nextafter(one, 0) for one in short if abs(one) > 1e-9), -0.0]
    value = written(schema, USUAL | {"kwh": kwh})
    assert is_quick(decoder, value)
    assert in_a_batch(decoder, [value])[0][-1] == [Fraction(repr(one)) for one in kwh]


def time_in(unit):
    return {"type": "long", "logicalType": unit}


@pytest.mark.parametrize(
    ("kind", "sent"),
    [
        ("long", START_MS),
        ("string", START.isoformat()),
        (time_in("timestamp-micros"), START),
        (time_in("timestamp-nanos"), START_MS * 10**6),
    ],
)
def test_each_kind_of_time_is_read_among_fields_that_nobody_reads(kind, sent):
    others = {"seen": MILLIS, "tags": {"type": "map", "values": array("boolean")}, "links": LINKS}
    schema = reading_schema(start=kind, version=MILLIS, quality=QUALITY, unit="string", **others)
    fields = {"seen": 2**62, "tags": {"a": [True]}, "links": {"next": {"next": None}}, "unit": "kWh"}
    value = written(schema, USUAL | fields | {"start": sent, "version": START, "quality": "estimated"})
    expected = "m", START.timestamp(), 900, START_MS, True, [Fraction(1, 4)]
    decoder = decoder_of(schema)
    assert in_a_batch(decoder, [value]) == [in_general(decoder, value)] == [expected]
    assert is_quick(decoder, value)


@pytest.mark.parametrize(
    ("field", "kind", "sent", "words"),
    [
        ("kwh", "double", float("nan"), "kwh: must be a finite number"),
        ("kwh", array("float"), [1, float("inf")], "kwh: item 1 must be a finite number"),
        ("kwh", "bytes", b"12", "kwh: must be a decimal number"),
        ("kwh", decimal(3), b"", "kwh: must be a decimal number"),
        ("kwh", decimal(3), b"\1" * 900_000, "kwh: must be a decimal number"),
        ("kwh", "boolean", True, "kwh: must be a decimal number"),
        ("start", time_in("local-timestamp-millis"), START_MS, "start: needs an offset"),
        ("start", time_in("timestamp-nanos"), START_MS * 10**6 + 1, "start: must be a whole second"),
        ("start", MILLIS, -(2**63), "start: must lie in the years"),
        ("meter_id", ["null", "string"], None, "meter_id: is missing"),
        ("meter_id", "string", 'a","meter_id":"b\n', "meter_id: must not hold control characters"),
        ("unit", "string", "Wh", "a reading must be in kWh"),
    ],
    ids=lambda one: str(one)[:20],
)
def test_a_reading_that_fits_its_schema_must_still_keep_the_rules(field, kind, sent, words):
    schema = reading_schema(**{field: kind})
    ((reason, detail),) = in_a_batch(decoder_of(schema), [written(schema, USUAL | {field: sent})])
    assert (reason, words in detail) == (Reason.INVALID_READING, True), detail


def doubling(levels):
    """A record of no bytes that decodes to 2**levels others."""
    schema = record("R0")
    for level in range(1, levels):
        schema = record(f"R{level}", a=schema, b=f"R{level - 1}")
    return schema


HARMFUL = {
    "a string of a terabyte": ("string", number(2**40) + b"abc", "at byte 11, in x, a length"),
    "bytes of four gigabytes": ("bytes", number(2**32), "a length"),
    "a negative length": ("string", number(-1) + b"abc", "a length is negative"),
    "a trillion numbers": (array("long"), number(10**12) + b"\2" * 50, "end too early"),
    "a trillion nulls": (array("null"), number(10**12) + b"\0", "more records and nulls"),
    "a trillion empty records": (array(record("E")), number(-(10**12)) + b"\0\0", "more records and nulls"),
    "the most negative count": (array("null"), number(-(2**63)) + b"\0\0", "a length"),
    "records that double": (doubling(50), b"", "more records and nulls"),
    "a deep chain": (LINKS, b"\2" * 500_000 + b"\0", "nest more than 200 deep"),
    "a record that must hold itself": (record("Loop", again="Loop"), b"", "nest more than 200 deep"),
    "a negative branch": (["null", "int"], number(-1) + b"\2", "names no branch"),
    "a symbol too many": (QUALITY, number(3), "names no branch or symbol"),
    "an endless number": ("long", b"\xff" * 12 + b"\1", "out of its type's range"),
    "a long for an int": ("int", number(2**31), "out of its type's range"),
    "a third truth": ("boolean", b"\2", "out of its type's range"),
    "half a double": ("double", b"1234", "end too early"),
    "trailing bytes": ("int", b"\2\2", "more bytes follow"),
    "bad text": ("string", b"\2\xff", "not UTF-8"),
}


@pytest.mark.parametrize(("kind", "content", "words"), HARMFUL.values(), ids=list(HARMFUL))
def test_bytes_that_do_not_fit_are_refused_with_memory_in_proportion_to_their_size(kind, content, words):
    decoder = decoder_of(record("Holder", x=kind))
    tracemalloc.start()
    try:
        ((reason, detail),) = in_a_batch(decoder, [PREFIX + content])
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (reason, "do not fit schema 7" in detail, words in detail) == (Reason.SCHEMA_MISMATCH, True, True)
    assert peak_bytes < 200_000 + 12 * len(content)


def test_the_deepest_value_that_fits_is_read():
    schema = reading_schema(links=LINKS)
    value = written(reading_schema(), USUAL) + b"\2" * 198 + b"\0"
    assert in_general(decoder_of(schema), value)[0] == "m"
    assert "nest more" in in_general(decoder_of(schema), value[:-1] + b"\2\0")[1]


@pytest.mark.parametrize(
    "schema",
    [
        record("R", x="Unknown"),
        {"type": "record", "name": "R", "fields": 3},
        reading_schema(quality=QUALITY | {"symbols": ['a%"']}),
        record("R", x={"type": "fixed", "name": "F", "size": -1}),
        record("R", x=["null"] * 100_000),
        7,
    ],
    ids=range(6),
)
def test_a_broken_schema_is_unusable(schema):
    with pytest.raises(UnusableSchema):
        AvroReader(json.dumps(schema))


def test_after_any_mutation_the_quick_way_and_the_general_one_agree():
    rng, ends = random.Random(0), Counter()
    kwh = ["null", "float", decimal(2), array(["null", "double", FIXED, "string"])]
    mixed = reading_schema(kwh=kwh, **optional(quality=QUALITY, version="long"), extra=array("int"))
    values = [None, 0.25, [None, 1e-3, Decimal("-7.5"), "3"], ("bytes", b"\xfe\1")]
    samples = [(TABLE_ROW, USUAL | {"id": 1, "version": 2, "quality": "actual"})]
    samples += [(mixed, USUAL | {"kwh": one, "quality": "estimated", "extra": [1, 2]}) for one in values]
    for schema, fields in samples:
        decoder, original, batch = decoder_of(schema), written(schema, fields), []
        for _ in range(600):
            at = rng.randrange(len(PREFIX), len(original))
            noise = bytes(
                rng.choices(
                    [*b'\0\1\2\4"\\%,\n\x7f\x80\xff', rng.randrange(256)], k=rng.choice([0, 1, 1, 1, 2])
                )
            )
            batch.append(original[:at] + noise + original[at + rng.choice([0, 1, 1, 1]) :])
        batch += [original, json.dumps(talmud.reading("plain", 1)).encode(), None, b"\0\0"]
        expected = [in_general(decoder, value) for value in batch]
        assert in_a_batch(decoder, batch) == expected
        ends.update(one[0] if len(one) == 2 else "taken" for one in expected)
    assert min(ends[end] for end in ("taken", Reason.SCHEMA_MISMATCH, Reason.INVALID_READING)) > 150, ends


def test_one_record_serves_every_event_message_and_its_nulls_amend_nothing():
    decoder = decoder_of(schema := event_schema(PARTICIPANT))
    close = decoder.parse_event(written(schema, talmud.close()))
    amend = decoder.parse_event(written(schema, talmud.amend("r", terms={"min_coverage": 0.7})))
    assert close.grace_seconds == 900
    assert amend.terms.model_dump(exclude_unset=True) == {"min_coverage": Decimal("0.7")}


def test_a_union_of_referred_records_is_read():
    close = record("grid.Close", type="string", event_id="string")
    cancel = record("grid.Cancel", event_id="string", type="string")
    decoder = Decoder()
    decoder.readers[7] = AvroReader('["grid.Close", "grid.Cancel"]', [json.dumps(close), json.dumps(cancel)])
    assert decoder.parse_event(written([close, cancel], ("grid.Cancel", talmud.cancel()))).type == "cancel"


def test_a_decimal_of_connects_json_schema_converter_is_read_by_its_scale():
    kwh = {"type": "number", "title": "org.apache.kafka.connect.data.Decimal", "connect.type": "bytes"}
    kwh["connect.parameters"] = {"scale": "4"}
    schema = {"type": "object", "properties": {"kwh": {"connect.index": 0, "oneOf": [{"type": "null"}, kwh]}}}
    value = PREFIX + json.dumps(talmud.reading("m", "1234")).encode()
    assert in_a_batch(decoder_of(schema, JsonReader), [value])[0][-1] == [Fraction(0xD76DF8 - 2**24, 10_000)]
    assert in_a_batch(decoder_of({"type": "object"}, JsonReader), [value])[0][-1] == [1234]


def test_a_payout_comes_back_from_avro_as_the_same_text_also_one_of_the_first_release():
    page = (ROOT / "docs/messages.md").read_text()
    example = json.loads(page.partition("## Payouts\n\n```json")[2].partition("```")[0])
    example |= {"amount_minor": -(10**15), "std_error": 1.23456789012345e-9, "pledged_kwh": None}
    older = dict(islice(example.items(), list(example).index("top_up_minor")))
    texts = [Payout.model_validate(one).model_dump_json() for one in (example, older)]
    values = as_avro(Payout, 7, [json.dumps(one).encode() for one in (example, older)])
    assert [from_avro(Payout, value, None).model_dump_json() for value in values] == texts
    assert from_avro(Payout, values[0], None).event_end - from_avro(
        Payout, values[0], None
    ).event_start == timedelta(hours=2.5)
    assert from_avro(Payout, values[0][:-1], None) is None


def test_a_settlement_comes_back_from_avro_although_the_registry_has_lost_or_reused_its_id():
    fields = {"event_id": "e", "revision": None, "status": "held", "trigger": "close", "currency": "EUR"}
    fields |= {"flag_counts": {"zero_load": 2, "coarse_data": 1}, "warnings": [{"code": "c", "detail": "é"}]}
    text = Settlement(**fields, participant_count=3, engine_version="0.2.0").model_dump_json()
    (value,), lost = as_avro(Settlement, 7, [text.encode()]), Decoder()
    lost.readers[7] = Refusal(Reason.UNKNOWN_SCHEMA, "")
    for decoder in (lost, decoder_of(reading_schema())):
        assert from_avro(Settlement, value, decoder).model_dump_json() == text


def test_a_settlement_that_release_0_1_left_unsent_says_so_in_avro():
    fields = {"event_id": "e", "revision": None, "status": "held", "trigger": "close", "currency": "EUR"}
    text = json.dumps(fields | {"participant_count": 3, "engine_version": "0.1.0"})
    assert from_avro(Settlement, *as_avro(Settlement, 7, [text.encode()]), None).opened_before_checks
