"""The fast path takes nothing that the model refuses, and reads what it takes as the model does."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairshed import limits
from fairshed.messages import parse_reading
from fairshed.messages.reading_columns import parse_readings, parse_usual
from tests.messages import results

USUAL = {"meter_id": '"m"', "start": '"2026-07-15T17:00:00-07:00"', "interval_minutes": "15", "kwh": "0.25"}
ODD = [
    "null",
    "true",
    "1.0",
    "1e0",
    "-0",
    "0",
    "-1",
    '"1"',
    '""',
    "[]",
    "{}",
    '{"a":1,"a":1}',
    "[[1]]",
    "NaN",
    "01",
]
CHOICES = {
    "meter_id": [
        r'"a\"b"',
        r'"a\n"',
        r'"\u0085"',
        r'"\ud800"',
        r'"\ud83d\ude00"',
        '"é"',
        '"\udcff"',
        '"\x7f"',
    ]
    + [f'"{"😀" * count}"' for count in (200, 201)],
    "start": [
        '"2026-07-15t00:00z"',
        '"2026-07-15T00:00:00"',
        '"1989-12-31T23:59:59Z"',
        r'"2026-07-15\"00:00Z"',
        "1784160000000",
        "1784160000001",
        "1784160000000.0",
        str(10**30),
    ],
    "interval_minutes": ["1", "46080", "46081"],
    "kwh": [
        '"1,2"',
        '["1", " 2"]',
        '[1,"]"]',
        '["a,1,b"]',
        '"[1]"',
        "[1,[2,3],4]",
        "[1,]",
        "1.",
        "-",
        "1e999999",
    ],
    "version": ["7", str(2**63 - 1), str(2**63), str(2**64)],
    "quality": ['"actual"', '"estimated"', r'"\u0061ctual"', '"Actual"'],
    "unit": ['"kWh"', '"Wh"', "null"],
    "schema_version": ["1", "2"],
    r"\u006bwh": ["2"],
    "other": ["1"],
}
NUMBERS = (
    st.builds(
        "{}.{}{}".format,
        st.sampled_from(["0", "-0", "7", "-92", "9" * 12, "1" + "0" * 12]),
        st.text("0019", min_size=1, max_size=22),
        st.sampled_from(["", "", "0" * 5, "0" * 25, "e-17", "E+2"]),
    )
    | st.integers(-(10**13), 10**13).map(str)
    | st.floats(-1e3, 1e3).map(repr)
    | st.integers(-9999, 9999).map(lambda wh: str(wh / 1000))
)
VALUES = NUMBERS | NUMBERS.map('"{}"'.format) | st.just("null")
LISTS = st.builds(
    lambda values, comma, pad: f"[{pad}{comma.join(values)}{pad}]",
    st.lists(VALUES, max_size=13),
    st.sampled_from([",", ", ", " ,\n\t"]),
    st.sampled_from(["", "", " "]),
)


def record(changes=(), extra=()):
    pairs = [*(USUAL | dict(changes)).items(), *extra]
    return ("{" + ", ".join(f'"{key}": {text}' for key, text in pairs) + "}").encode(errors="surrogateescape")


FIELDS = [(key, text) for key, texts in CHOICES.items() for text in (*texts, *ODD)]
SOME_FIELDS = st.lists(st.sampled_from([(key, text) for key in CHOICES for text in CHOICES[key]]), max_size=2)
RECORDS = st.builds(
    lambda kwh, changes, extra: record([("kwh", kwh), *changes], extra),
    VALUES | LISTS,
    SOME_FIELDS,
    st.just([]) | SOME_FIELDS,
)


def by_model(raw):
    return results.of_model(parse_reading, raw)


def in_columns(records):
    return results.of_batch(*parse_readings(records))


@settings(max_examples=100)
@given(st.lists(RECORDS, max_size=5))
def test_any_batch_is_read_as_the_model_reads_each_record(records):
    assert in_columns(records) == list(map(by_model, records))


def test_each_odd_field_is_read_as_the_model_reads_it_alone_twice_and_among_others():
    records = [None, b"", b"[]", record() + b"x", b"\xef\xbb\xbf" + record(), record().ljust(10**6 + 1)]
    records += [record({"kwh": "[" * depth + "]" * depth}) for depth in (300, 100_000)]
    for count, minutes in [(limits.MAX_RUN_INTERVALS + 1, "1"), (370, "1440"), (371, "1440")]:
        records.append(record({"kwh": str([1] * count), "interval_minutes": minutes}))
    for field in FIELDS:
        records += [record([field]), record([field], [field]), record(extra=[field])]
    for kwh in ["1e3", "-0.0", "0e-40", "1.50E-7", f'"+{"9" * 12}.{"9" * 40}"', '["1.", null, ".5", "007"]']:
        records += [record({"kwh": kwh}), record({"kwh": kwh, "other": "1"})]
    expected = list(map(by_model, records))
    assert [in_columns([one])[0] for one in records] == expected
    assert in_columns(records) == expected


@pytest.mark.parametrize(
    "kwh", ["1", "-0.125", "null", '"1.5"', "[0.1, null, 2]", "0.30000000000000004", "5.551115123125783e-17"]
)
def test_the_fast_path_takes_usual_records_from_among_bad_ones(kwh):
    optional = {"version": "3", "quality": '"estimated"', "schema_version": "1"}
    records = [record({"kwh": kwh}), b"bad", record({"kwh": kwh} | optional), record(extra=[("kwh", "1")])]
    assert parse_usual(records).record.tolist() == [0, 2]


def test_the_quotes_that_a_numeric_start_lacks_do_not_hide_another_records_repeated_key():
    lean = record({"start": "1784160000000", "version": "null", "quality": "null", "unit": '"kWh"'})
    records = [record({"start": "1784160000000"}), record(extra=[("kwh", "1")])]
    assert parse_usual(records).record.tolist() == [0]
    assert parse_usual([*records, lean]).record.tolist() == [0, 2]
