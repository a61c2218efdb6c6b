"""Files as people save them give what clean ones do, or a message that names the cause."""

import codecs
import gzip
import os
import threading
from datetime import UTC

import pytest

from fairshed.files import FileError, FileOptions, read_readings, source
from tests.files.support import NEW_YORK, one_meter, read_path, table

CLEAN = table(
    "meter_id,start,kwh",
    "007,2026-01-13 13:00,0.5",
    "007,2026-01-13 13:15,1234.25",
    "Zürich 2,2026-01-13 13:00,-0.75",
    "Zürich 2,2026-01-13 13:15,",
)
EXPECTED = [
    ("007", "2026-01-13 13:00", 15, 0.5),
    ("007", "2026-01-13 13:15", 15, 1234.25),
    ("Zürich 2", "2026-01-13 13:00", 15, -0.75),
    ("Zürich 2", "2026-01-13 13:15", 15, None),
]
SEMICOLONS = CLEAN.replace(",", ";")
HEADER, *ROWS = CLEAN.splitlines()

SAVED = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "utf-16 big-endian with a mark": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "one stray code page byte": CLEAN.encode().replace("ü".encode(), b"\xfc", 1),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "accents as macOS stores them": CLEAN.replace("ü", "u\u0308", 1),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip("\n"),
    "semicolons": SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": table(
        HEADER, *(",".join(f'"{c}"' for c in r.split(",")).replace(".", ",") for r in ROWS)
    ),
    "thousands points": SEMICOLONS.replace(".", ",").replace("1234", "1.234"),
    "thousands commas": CLEAN.replace("1234.25", '"1,234.25"'),
    "thousands spaces": SEMICOLONS.replace("1234", "1\u202f234"),
    "thousands spaces before three decimals": SEMICOLONS.replace("1234.25", "1 234,250"),
    "thousands apostrophes": SEMICOLONS.replace("1234", "1'234"),
    "exponents": CLEAN.replace("1234.25", "1.23425E+03"),
    "minus sign": CLEAN.replace("-0.75", "−0.75"),
    "brackets": CLEAN.replace("-0.75", "(0.75)"),
    "trailing minus": CLEAN.replace("-0.75", "0.75-"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "padding": CLEAN.replace(",", " , "),
    "header case": table(" METER ID,Start ,KWH", *ROWS),
    "camel case": table("meterId,intervalStart,usageKwh", *ROWS),
    "german header": table("Zählpunkt,Zeitstempel,Verbrauch [kWh]", *ROWS),
    "reversed columns": table(*(",".join(line.split(",")[::-1]) for line in (HEADER, *ROWS))),
    "unknown columns": table(f"{HEADER},Acorn,cost,price per kWh", *(f"{row},A,1.5,0.2" for row in ROWS)),
    "trailing separators": table(HEADER, *(f"{row},," for row in ROWS), ",,,,"),
    "preamble": 'sep=,\n"Usage" export\nName,A. Customer\nFrom,2026-01-13 00:00\n\n# note\n' + CLEAN,
    "group names": "Details,,Values\n" + CLEAN,
    "units row": table("meter_id,start,value", ",,[kWh]", *ROWS),
    "unit in the preamble": table("# Unit: kWh", "meter_id,start,value", *ROWS),
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,\n"),
    "total row": CLEAN + "Total,,1234\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "joined files": table(HEADER, *ROWS[:2]).encode("utf-8-sig")
    + table(HEADER, *ROWS[2:]).encode("utf-8-sig"),
    "id kept as text": CLEAN.replace("007", '="007"'),
    **{
        f"blank as {blank}": CLEAN.replace("15,\n", f"15,{blank}\n") for blank in ("Null", "NaN", "#N/A", "-")
    },
}


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_file_reads_as_the_clean_one(files, name):
    assert files.read(SAVED[name], timezone=UTC).intervals == EXPECTED


@pytest.mark.parametrize(
    "spelling",
    [
        "2026-01-13T13:30:00",
        "2026-01-13 13:30:00.0000000",
        "2026-01-13 13:29:59.997",
        "2026/1/13 13:30",
        "13/01/2026 13:30",
        "1/13/2026 1:30:00 PM",
        "1/13/26 1:30 p.m.",
        "13.01.2026 13.30",
        "13.01.2026 - 13:30",
        "13-Jan-26 13:30",
        "13JAN2026:13:30:00",
        "13 January 2026 13:30",
        '"Tuesday, January 13, 2026 at 1:30 PM"',
        '"Tue, 13 Jan 2026 18:30:00 GMT"',
        "202601131330",
        "20260113T183000Z",
        "2026-01-13 19:30+01:00",
        "2026-01-13 13:30-05:00",
        "2026-01-13T13:30-05:00",
        "2026-01-14 00:00:00 +0530",
        "2026-01-13 13:30 EST",
        "46035.5625",
        "1768329000",
        "1768329000000",
    ],
)
def test_usual_spellings_of_a_time_agree(files, spelling):
    result = files.read(one_meter(f"{spelling},1"), timezone=NEW_YORK, interval_minutes=30)
    assert result.starts == ["2026-01-13 18:30"]


def test_one_date_anywhere_in_the_file_settles_the_order_before_the_flag(files):
    text = one_meter("1/2/2026 0:00,2", "1/2/2026 0:30,1", "2026-03-04 00:00,3", "1/13/2026 0:00,1")
    days = [start[:10] for start in files.read(text, timezone=UTC, date_order="dmy").starts]
    assert days == ["2026-01-02", "2026-01-02", "2026-01-13", "2026-03-04"]


@pytest.mark.parametrize(
    ("text", "flag", "options", "first"),
    [
        (
            one_meter("1/2/2026 0:00Z,2", "1/2/2026 1:00Z,1"),
            "--date-order",
            {"date_order": "dmy"},
            ("02-01 00:00", 2),
        ),
        (
            one_meter("2026-01-02 0:00,2", "2026-01-02 1:00,1"),
            "--timezone",
            {"timezone": NEW_YORK},
            ("01-02 05:00", 2),
        ),
        (
            one_meter("2026-01-02 0:00 EST,2", "2026-01-02 1:00 EST,1"),
            "--timezone",
            {"timezone": NEW_YORK},
            ("01-02 05:00", 2),
        ),
        (
            one_meter("2026-01-02 0:00Z,2", "2026-01-02 1:00Z,1", value="usage"),
            "--unit",
            {"unit": "wh"},
            ("01-02 00:00", 0.002),
        ),
        (
            table("start,kwh", "2026-01-02 0:00Z,2", "2026-01-02 1:00Z,1"),
            "--meter-id",
            {"meter_id": "m"},
            ("01-02 00:00", 2),
        ),
        (one_meter("2026-01-02 0:00Z,2"), "--interval-minutes", {"interval_minutes": 5}, ("01-02 00:00", 2)),
        (
            one_meter("2026-01-02 23:00Z,2", "2026-01-02 24:00Z,1", time="time"),
            "--stamp",
            {"stamp": "end"},
            ("01-02 22:00", 2),
        ),
        (
            one_meter('2026-01-02 0:00Z,"1,234"', "2026-01-02 1:00Z,1"),
            "--decimal",
            {"decimal": "point"},
            ("01-02 00:00", 1234),
        ),
        (
            one_meter("2026-01-02 0:00Z,1.234", "2026-01-02 1:00Z,1").replace(",", ";"),
            "--decimal",
            {"decimal": "comma"},
            ("01-02 00:00", 1234),
        ),
        (
            one_meter("2026-01-02 0:00Z,2,3", "2026-01-02 1:00Z,1,1", value="shop kWh,barn kWh"),
            "--column",
            {"columns": ("Barn kWh",)},
            ("01-02 00:00", 3),
        ),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_flag_that_settles_it(files, text, flag, options, first):
    refusal = files.refusal(text)
    assert flag in refusal
    assert refusal.startswith(", line ")
    result = files.read(text, **options)
    assert (result.starts[0][5:], result.kwh[0]) == first


def test_flags_never_override_what_a_file_says(files):
    text = one_meter("13/01/2026 08:00Z,2.5", "13/01/2026 08:30Z,1")
    flags = {"timezone": NEW_YORK, "stamp": "end", "unit": "wh", "date_order": "mdy", "meter_id": "other"}
    result = files.read(text, **flags, interval_minutes=15, decimal="comma", encoding="cp1251")
    assert result.intervals == [("m", "2026-01-13 08:00", 30, 2.5), ("m", "2026-01-13 08:30", 30, 1)]


def test_another_value_tells_what_the_mark_in_1234_is(files):
    text = table("meter;start;kwh", "m;2026-01-02 0:00Z;1.234", "m;2026-01-02 1:00Z;{}")
    assert files.read(text.format("0,5")).kwh == [1234, 0.5]
    assert files.read(text.format("0.5")).kwh == [1.234, 0.5]


@pytest.mark.parametrize(
    ("encoding", "meter_id"), [("cp1251", "Дом 5"), ("gbk", "电表"), ("cp932", "メーター表")]
)
def test_an_id_in_another_code_page_needs_the_flag(files, encoding, meter_id):
    text = CLEAN.replace("Zürich 2", meter_id)
    assert "--encoding" in files.refusal(text.encode(encoding), timezone=UTC)
    for saved in (text.encode(encoding), text.encode()):
        assert files.read(saved, timezone=UTC, encoding=encoding).intervals[-1][0] == meter_id


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", ": the file is empty"),
        (codecs.BOM_UTF8 + b" \r\n", ": the file is empty"),
        (gzip.compress(CLEAN.encode())[:-12], "gzip file is cut short"),
        (gzip.compress(CLEAN.encode())[:-8] + bytes(8), "gzip file is damaged"),
        (CLEAN.encode("utf-16")[:-1], "damaged or cut short"),
        (b"PK\x03\x04...", "save the sheet as CSV"),
        (bytes(range(256)) * 9, "format is not known"),
        ("<!DOCTYPE html><html>Log in</html>", "web page"),
        (HEADER, "line 1: the file has a header but no rows"),
        (table("2026-01-13 13:00,1", "2026-01-13 13:15,2"), "line 1: the file has no header"),
        (CLEAN + "007,2026-01-13 13", "line 6: the row has 2 of the header's 3 fields"),
        (CLEAN + "00", "line 6: the row has 1 of"),
        (CLEAN + "007;2026-01-13 13:30;1", "line 6: the row has 1 of"),
        (CLEAN.replace("0.5", "0,5"), "line 2: the row has 4 fields and the header 3"),
        (CLEAN.replace("1234.25", '"1234.25'), "line 3: not valid CSV"),
        (CLEAN.replace("1234.25", "#DIV/0!"), 'line 3: meter "007": "#DIV/0!" is not a number'),
        (CLEAN.replace("1234.25", "inf"), "is not a number"),
        (
            CLEAN.replace("1234.25", "1e99"),
            'line 3: meter "007": the value "1E+99" kWh has more than 12 digits',
        ),
        (CLEAN.replace("1234.25", "1" * 200_000), "line 3: not valid CSV"),
        (CLEAN.replace("2026-01-13 13:15,1", "soon,1"), 'line 3: "soon" is not a date'),
        (CLEAN.replace("2026-01-13 13:15,1", ",1"), 'line 3: "" is not a date'),
        (CLEAN.replace("01-13 13:15", "02-30 13:15"), 'line 3: "2026-02-30" is not a date'),
        (CLEAN.replace("2026", "1900"), 'line 2: "1900-01-13" is not in the years'),
        (
            one_meter("13/1/2026 0:00,1", "1/14/2026 0:00,1"),
            'line 3: "1/14/2026" is not a date, as line 2 has the day',
        ),
        (CLEAN.replace("007", "1.23457E+17"), "line 2: a spreadsheet has rounded the meter's id"),
        (CLEAN.replace("007", ""), "line 2: the meter's id is empty"),
        (CLEAN.replace("007", "x" * 201), "line 2: meter_id:"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 70 else "",
)
def test_a_broken_file_is_refused_with_its_line_and_cause(files, content, words):
    assert words in files.refusal(content, timezone=UTC)


def test_a_message_shows_no_terminal_escape(files):
    assert r'"\x1b[2J" is not a number' in files.refusal(CLEAN.replace("0.5", "\x1b[2J"), timezone=UTC)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    for path, cause in ((tmp_path / "none.csv", "No such file"), (tmp_path, "Is a directory")):
        with pytest.raises(FileError, match=f"{path}: cannot be read: {cause}"):
            read_path(path)


def test_a_line_past_the_limit_is_refused(files, monkeypatch):
    monkeypatch.setattr(source, "MAX_LINE_CHARACTERS", 100)
    assert "line 6: the line is longer than 100" in files.refusal(CLEAN + "," * 101, timezone=UTC)


def test_a_pipe_reads_like_a_file(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    writer = threading.Thread(target=pipe.write_bytes, args=[SAVED["gzip"]])
    writer.start()
    assert read_path(pipe, timezone=UTC).intervals == EXPECTED
    writer.join()


def test_progress_rises_to_one(files):
    shares = []
    options = FileOptions(timezone=UTC, on_progress=lambda _, share: shares.append(share))
    list(read_readings(files.write(CLEAN), options))
    assert shares == sorted(shares)
    assert 0 < shares[0] < shares[-1] == 1
