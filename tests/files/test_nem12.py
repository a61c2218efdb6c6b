import pytest

from tests.files.support import table

HEADER = "100,NEM12,202601140000,MDP,RETAILER"


def stream(suffix, unit="kWh", minutes=30, nmi="0123456789"):
    return f"200,{nmi},E1B1Q1,1,{suffix},N1,SERIAL,{unit},{minutes},"


def day(value, quality="A", count=48, date="20260113"):
    return f"300,{date},{f'{value},' * count}{quality},,,20260114000000,"


def nem12(*records):
    return table(HEADER, *records, "900")


PLAIN = nem12(stream("E1"), day(1.5))

FILES = {
    "plain": PLAIN,
    "watt hours": nem12(stream("E1", "WH"), day(1500)),
    "export": nem12(stream("B1"), day(0.5), stream("E1"), day(2)),
    "finer export": nem12(stream("E1"), day(2), stream("B1", minutes=15), day(0.25, count=96)),
    "controlled load": nem12(stream("E1"), day(1), stream("E2"), day(0.5)),
    "reactive": nem12(stream("Q1", "kVArh"), day(9), stream("E1"), day(1.5), stream("K1", "kVArh"), day(9)),
    "a day again": nem12(stream("E1"), day(1.5), stream("E1"), day(1.5)),
    "a day corrected": nem12(stream("E1"), day(9), "500,N,,20260114,", day(1.5)),
    "joined files": PLAIN + PLAIN,
    "from a spreadsheet": PLAIN.replace(",", ";").replace(".", ",").replace("\n", ";;;\r\n").encode("utf-16"),
    "whole numbers respelt": PLAIN.replace(",30,", ",3.0E+01,").replace("300,20260113", "300.0,20260113.0"),
    "no header": PLAIN.removeprefix(HEADER),
    "a title and no header": PLAIN.replace(HEADER, "Meter data\n").replace("200,", "200.0,"),
    "an end after each channel": table(
        ",,", stream("E1"), day(2), "900", ",,", stream("B1"), day(0.5), "900"
    ),
    "a title": "Meter data\n\n" + PLAIN,
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_gives_net_energy_in_market_time(files, name):
    [reading] = files.read(FILES[name]).readings
    assert (reading.meter_id, reading.start.isoformat()) == ("0123456789", "2026-01-13T00:00:00+10:00")
    assert (reading.interval_minutes, reading.kwh) == (30, (1.5,) * 48)


def test_a_skipped_channel_is_told(files):
    assert 'line 2: channel "Q1" is neither import' in files.read(FILES["reactive"]).notices


def test_a_missing_header_is_told(files):
    assert "line 2: the NEM12 100 header record is missing" in files.read(FILES["no header"]).notices


def test_a_meter_may_change_its_interval(files):
    text = nem12(stream("E1"), day(1), stream("E1", minutes=5), day(1, count=288, date="20260114"))
    assert files.read(text).minutes == [30] * 48 + [5] * 288


def test_quality_ranges_mark_estimates_and_null_data(files):
    result = files.read(nem12(stream("E1"), day(1, "V"), "400,1,2,S14,1,", "400,3,47,A,,", "400,48,48,N,,"))
    assert [(reading.quality, len(reading.kwh)) for reading in result.readings] == [
        ("estimated", 2),
        ("actual", 46),
    ]
    assert result.kwh == [1] * 47 + [None]


def test_export_without_that_days_import_is_a_gap(files):
    text = nem12(stream("E1"), day(2), stream("B1"), day(1), day(1, date="20260114"))
    assert files.read(text).kwh == [1] * 48 + [None] * 48


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PLAIN.removeprefix(HEADER).removesuffix("900\n"), "900 end record is missing"),
        (PLAIN + day(1), "line 5: this 300 record has no 200"),
        (PLAIN.removesuffix("900\n"), "900 end record is missing"),
        (PLAIN.removesuffix("900\n") + PLAIN, "line 4: a new 100 header"),
        (PLAIN.replace("NEM12", "NEM13"), "only NEM12 holds interval data"),
        (nem12(stream("E1"), day(1, count=96)), "line 3: the 300 record has 96 values"),
        (nem12(day(1)), "line 2: this 300 record has no 200"),
        (nem12(stream("E1"), day(1, "V"), "400,1,47,A,,"), "line 3: the quality is V"),
        (nem12(stream("E1"), day(1, "V"), "400,1,49,A,,"), "line 4: a 400 record needs a range"),
        (nem12(stream("E1", "kVArh"), day(1)), "must be in Wh, kWh or MWh"),
        (nem12(stream("E1", minutes=7), day(1)), "does not divide a day"),
        (nem12(stream("E1"), day("x")), 'line 3: "X" is not a number'),
        (nem12(stream("E1"), day(1, date="20260230")), "is not a date"),
        (nem12(stream("Q1", "kVArh"), day(1)), "no readings of an import (E) or export (B) channel"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_a_malformed_file_is_refused_with_the_cause(files, text, words):
    assert words in files.refusal(text)
