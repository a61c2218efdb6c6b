import json
from base64 import b64decode
from datetime import timedelta
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from iso4217 import Currency

from fairshed import limits
from fairshed.messages import (
    AmendedTerms,
    DeadLetter,
    Open,
    Reason,
    Refusal,
    minor_digits,
    parse_event,
    parse_reading,
)
from tests import talmud


def encode(message):
    return json.dumps(message).encode()


def reading_with_raw_kwh(text):
    return encode(talmud.reading("m", "KWH")).replace(b'"KWH"', text.encode())


def refusal_of(parse, raw):
    with pytest.raises(Refusal) as caught:
        parse(raw)
    return caught.value


@pytest.mark.parametrize(
    "text",
    ["0.1", "0.12345678901234567890123", "-0.02", "7", "1e-7", "5.551115123125783e-17", "999999999999.999"],
)
def test_a_decimal_is_read_exactly_as_a_number_or_a_string(text):
    assert parse_reading(reading_with_raw_kwh(text)).kwh == (Decimal(text),)
    assert parse_reading(reading_with_raw_kwh(f'["{text}", null]')).kwh == (Decimal(text), None)


@given(
    st.lists(st.none() | st.decimals(-(10**11), 10**11, places=25), min_size=1, max_size=5),
    st.text(st.characters(exclude_categories=["Cc", "Cs"]), min_size=1, max_size=20),
    st.integers(0, limits.MAX_VERSION),
    st.sampled_from(["actual", "estimated"]),
)
def test_a_printed_reading_reads_back_the_same(values, meter_id, version, quality):
    kwh = [None if value is None else str(value) for value in values]
    reading = parse_reading(encode(talmud.reading(meter_id, kwh, version=version, quality=quality)))
    assert parse_reading(reading.to_json().encode()) == reading
    assert list(reading.kwh) == values


def test_a_reading_ignores_unknown_fields():
    assert parse_reading(encode(talmud.reading("m", 1, firmware="2.1"))).kwh == (1,)


@pytest.mark.parametrize(
    "raw",
    [
        None,
        b"",
        b"[]",
        b"{",
        b'{"a": "\xff"}',
        b'{"a": "\\ud800"}',
        b'{"kwh": NaN}',
        b'{"kwh": 1, "kwh": 2}',
        b'{"kwh": 1e99999999999999999999999}',
        b'{"kwh": ' + b"1" * 5000 + b"}",
    ],
)
@pytest.mark.parametrize("parse", [parse_reading, parse_event])
def test_what_is_not_one_json_object_is_invalid_json(parse, raw):
    assert refusal_of(parse, raw).reason == Reason.INVALID_JSON


def test_nesting_is_taken_up_to_its_limit():
    def nested(depth):
        return reading_with_raw_kwh('1, "extra": ' + "[" * depth + "]" * depth)

    assert parse_reading(nested(limits.MAX_NESTING_DEPTH)).kwh == (1,)
    assert refusal_of(parse_reading, nested(limits.MAX_NESTING_DEPTH + 1)).reason == Reason.INVALID_JSON


def test_a_message_is_taken_up_to_its_size_limit():
    largest = encode(talmud.reading("m", 1)).ljust(limits.MAX_MESSAGE_BYTES)
    assert parse_reading(largest).kwh == (1,)
    assert refusal_of(parse_reading, largest + b" ").reason == Reason.TOO_LARGE


@pytest.mark.parametrize(
    ("change", "detail"),
    [
        ({"meter_id": 7}, "meter_id: "),
        ({"meter_id": ""}, "meter_id: "),
        ({"meter_id": "a\x00b"}, "meter_id: must not hold control characters"),
        ({"meter_id": "a\n"}, "meter_id: must not hold control characters"),
        ({"meter_id": "m" * 201}, "meter_id: "),
        ({"start": "2026-07-15T17:00:00"}, "start: needs an offset"),
        ({"start": 1784160000}, "start: counts milliseconds since 1970"),
        ({"start": "2026-07-15T17:00:00.5Z"}, "start: must be a whole second"),
        ({"start": "1970-01-01T00:00:00Z"}, "start: must lie in the years"),
        ({"interval_minutes": 0}, "interval_minutes: "),
        ({"interval_minutes": True}, "interval_minutes: "),
        ({"interval_minutes": 7.5}, "interval_minutes: "),
        ({"kwh": True}, "kwh: must be a decimal"),
        ({"kwh": "1,5"}, "kwh: must be a decimal"),
        ({"kwh": "1_000"}, "kwh: must be a decimal"),
        ({"kwh": "NaN"}, "kwh: must be a decimal"),
        ({"kwh": "1e99999999999999999999999"}, "kwh: has an exponent out of range"),
        ({"kwh": [1, [2]]}, "kwh: item 1 must be a decimal"),
        ({"kwh": []}, "kwh: must hold 1 to"),
        ({"kwh": 10**12}, "kwh: has more than 12 digits before"),
        ({"kwh": "1e-41"}, "kwh: has more than 40 digits after"),
        ({"kwh": "0e-999999999"}, "kwh: has more than 40 digits after"),
        ({"kwh": "1." + "1" * 41}, "kwh: has more than 40 digits after"),
        ({"kwh": [0] * 50_001, "interval_minutes": 1}, "kwh: must hold 1 to 50000"),
        ({"kwh": [0] * 371, "interval_minutes": 1440}, "kwh: the run covers more than 370 days"),
        ({"version": -1}, "version: "),
        ({"version": 2**63}, "version: "),
        ({"quality": "guessed"}, "quality: "),
        ({"schema_version": 2}, "schema_version: must be 1"),
        ({"schema_version": True}, "schema_version: must be 1"),
    ],
)
def test_a_bad_reading_names_its_field_and_cause(change, detail):
    refusal = refusal_of(parse_reading, encode(talmud.reading("m", 1) | change))
    assert (refusal.reason, refusal.detail[: len(detail)]) == (Reason.INVALID_READING, detail)


@pytest.mark.parametrize(
    ("message", "detail"),
    [
        ({"event_id": "e1"}, "type: is missing"),
        ({"type": "OPEN"}, "type: must be one of 'open', 'enroll', "),
        (talmud.opening(program={}), "program.kind: is missing"),
        (talmud.opening(program={"kind": 1}), "program.kind: must be one of 'reserve', 'tiered', "),
    ],
)
def test_a_missing_or_unknown_kind_names_its_field(message, detail):
    assert refusal_of(parse_event, encode(message)).detail.startswith(detail)


def reserve(**terms):
    return {"program": {"kind": "reserve", "committed_kwh": 1, "penalty_per_kwh": 1, **terms}}


def tiered(*ratios):
    tiers = [{"from_ratio": ratio, "multiplier": 1} for ratio in ratios]
    return {"program": {"kind": "tiered", "committed_kwh": 1, "tiers": tiers}}


def roster(**terms):
    return {"participants": [talmud.participant("a"), talmud.participant("b", **terms)]}


@pytest.mark.parametrize(
    ("change", "detail"),
    [
        ({"curency": "USD"}, "curency: is not a known field"),
        (reserve(revenu=5), "program.revenu: is not a known field"),
        (roster(pledge_kwh=1), "participants[1].pledge_kwh: is not a known field"),
        (reserve(committed_kwh=0), "program.committed_kwh: must be positive"),
        (reserve(committed_kwh="0.0005"), "program.committed_kwh: is finer than 1 Wh"),
        (reserve(penalty_per_kwh=-1), "program.penalty_per_kwh: must not be negative"),
        (roster(pledged_kwh=-1), "participants[1].pledged_kwh: must not be negative"),
        (roster(baseline_kwh=[1, 1.0001]), "participants[1].baseline_kwh[1]: is finer than 1 Wh"),
        (roster(meter_ids=["m", "m"]), "participants[1].meter_ids: lists a meter twice"),
        (roster(meter_ids=[]), "participants[1].meter_ids: "),
        (tiered(1, 1), "program.tiers: must ascend"),
        ({"currency": "XXX"}, "currency: must be an ISO 4217 code"),
        ({"currency": "usd"}, "currency: "),
        ({"timezone": "../../etc/passwd"}, "timezone: must be an IANA time zone"),
        ({"end": talmud.START}, "end: must come after start"),
        ({"end": "2026-07-23T17:00:00-07:00"}, "end: an event lasts at most 168 hours"),
        ({"min_coverage": 1.01}, "min_coverage: must be between 0 and 1"),
        ({"baseline": {"holidays": "Atlantis"}}, "baseline.holidays: must be a country code"),
        ({"baseline": {"exclude_dates": [20260704]}}, "baseline.exclude_dates[0]: must be a date"),
        ({"baseline": {"method": "x-of-y", "keep": 5, "of": 4}}, 'baseline: "x-of-y" needs'),
        ({"baseline": {"keep": 5}}, 'baseline: "keep" and "of" belong'),
        (
            {"baseline": {"method": "provided", "adjustment": "ratio"}},
            'baseline: "provided" has no past days',
        ),
        ({"estimator": {"samples": limits.MAX_SAMPLES + 1}}, "estimator.samples: "),
    ],
)
def test_a_bad_open_names_its_field_and_cause(change, detail):
    refusal = refusal_of(parse_event, encode(talmud.opening(**change)))
    assert (refusal.reason, refusal.detail[: len(detail)]) == (Reason.INVALID_EVENT, detail)


def test_an_event_has_the_stated_defaults():
    fields = talmud.opening()
    del fields["baseline"], fields["estimator"]
    opening = parse_event(encode(fields))
    assert (opening.baseline.method, opening.baseline.is_adjusted) == ("10-in-10", False)
    assert (opening.estimator.method, opening.estimator.samples) == (None, 5000)
    assert (opening.min_coverage, opening.program.revenue) == (Decimal("0.8"), 0)
    assert opening.zone.utcoffset(None) == timedelta(hours=-7)
    assert opening.participants[0].meters == ("bakery",)
    assert parse_event(encode(talmud.close())).grace_seconds == 900


def test_minor_units_follow_iso_4217():
    assert [minor_digits(code) for code in ("JPY", "USD", "KWD")] == [0, 2, 3]
    listed = {currency.code: currency.exponent for currency in Currency if currency.exponent is not None}
    assert {code: minor_digits(code) for code in listed} == listed


def test_a_currency_whose_minor_unit_has_changed_is_refused_and_keeps_its_scale(monkeypatch):
    monkeypatch.setattr("fairshed.messages.currencies._listed_digits", lambda code: 0)
    assert refusal_of(parse_event, encode(talmud.opening())).detail.startswith("currency: has 0 minor digits")
    assert minor_digits("USD") == 2


def test_a_detail_carries_no_line_break_or_terminal_escape_of_the_sender():
    refusal = refusal_of(parse_event, encode(talmud.close(**{"a\n\x1b[2J" + "x" * 5000: 1})))
    assert refusal.detail.isprintable()
    assert len(refusal.detail) <= limits.MAX_DETAIL_CHARACTERS


def test_a_dead_letter_keeps_the_bytes_and_always_fits_in_kafka():
    refusal = Refusal(Reason.TOO_LARGE, "\U0001f50c" * 5000)
    assert b64decode(DeadLetter.of("t", 0, 0, b"\xff\x00", refusal).value_base64) == b"\xff\x00"
    huge = DeadLetter.of("t" * 249, 0, 0, b"\xff" * 5_000_000, refusal)
    assert (huge.truncated, huge.value_size_bytes) == (True, 5_000_000)
    assert len(huge.model_dump_json().encode()) + limits.MAX_DEAD_LETTER_KEY_BYTES < limits.MAX_MESSAGE_BYTES


@pytest.mark.parametrize("unit", ["Wh", "WH", "mwh", "w", "kW", "MW"])
def test_a_reading_in_another_unit_is_refused(unit):
    refusal = refusal_of(parse_reading, encode(talmud.reading("m", 1, unit=unit)))
    assert (refusal.reason, refusal.detail.split(":")[0]) == (Reason.INVALID_READING, "unit")


@pytest.mark.parametrize("unit", ["kWh", "KWH", "flat 4", "", None, 72, ["Wh"]])
def test_any_other_unit_is_ignored(unit):
    with_unit, without = talmud.reading("m", 1, unit=unit), talmud.reading("m", 1)
    assert parse_reading(encode(with_unit)) == parse_reading(encode(without))


@pytest.mark.parametrize(
    ("message", "start"),
    [
        (talmud.opening(checks={"zero_lod": "flag"}), "checks.zero_lod: Input should be 'implausible_data'"),
        (talmud.opening(checks={"zero_load": "drop"}), "checks.zero_load: Input should be 'ignore'"),
        (talmud.opening(checks=["zero_load"]), "checks: "),
        (talmud.resettle("r", checks={"large_pledge": "gap"}), 'checks: "large_pledge" doubts no reading'),
        (talmud.amend("a", terms={"checks": {"outsized_payout": "gap"}}), "terms.checks: "),
        (talmud.opening(review="false"), "review: "),
        (talmud.enroll(talmud.participant("a", max_kw=0)), "participants[0].max_kw: must be positive"),
        (talmud.enroll(talmud.participant("a", max_kw="1.0001")), "participants[0].max_kw: is finer"),
    ],
)
def test_a_wrong_check_review_or_limit_is_named(message, start):
    assert refusal_of(parse_event, encode(message)).detail.startswith(start)


def test_an_amend_can_replace_each_term_that_is_not_fixed():
    fixed = {"type", "schema_version", "event_id", "currency", "review", "participants"}
    assert AmendedTerms.model_fields.keys() == Open.model_fields.keys() - fixed
