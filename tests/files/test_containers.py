"""Workbooks, archives and Parquet files, and the bounds on what they unpack to."""

import gzip
import io
import struct
import tracemalloc
import zipfile
from datetime import UTC, datetime, time, timedelta

import pyarrow
import pyarrow.parquet
import pytest

from fairshed.files import bounds, containers
from tests.files import test_nem12
from tests.files.support import table
from tests.files.workbooks import ods, xlsx, zipped

A, B = "2026-01-13 08:00", "2026-01-13 08:30"
EXPECTED = [("007", A, 30, 1.234), ("007", B, 30, 0.3)]
ROWS = [
    ["meter", "start", "kWh"],
    ["007", datetime.fromisoformat(A), 1.234],
    ["007", datetime.fromisoformat(B), 0.1 + 0.2],
]


def csv_of(first, second, header="meter,start,kWh"):
    return table(header, f"007,{A},{first}", f"007,{B},{second}")


def parquet(**columns):
    packed = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns), packed, compression="zstd")
    return packed.getvalue()


CSV = csv_of(1.234, 0.3)
GAS = csv_of(9, 9, "meter,start,Usage (therms)")
CONTAINERS = {
    "xlsx beside a sheet of notes": xlsx({"Notes": [["Read me"]], "Empty": [], "Export": ROWS}),
    "ods in a zip": zipped({"usage.ods": ods(ROWS)}),
    "zip beside gas and litter": zipped(
        {"a/gas.csv": GAS, "b.pdf": "%PDF-", "__MACOSX/._a": "\0", "a/e.csv": CSV}
    ),
    "zip of gzip": zipped({"usage.csv.gz": gzip.compress(CSV.encode())}),
    "zip of a file twice": zipped({"a.csv": CSV, "b.csv": CSV}),
    "zip of import and export": zipped({"import.csv": csv_of(1.234, 1), "export.csv": csv_of(0, 0.7)}),
    "parquet": parquet(
        meter=["007"] * 2,
        start=pyarrow.array(
            [row[1].replace(tzinfo=UTC) for row in ROWS[1:]], pyarrow.timestamp("ns", "Asia/Tokyo")
        ),
        kWh=pyarrow.array([1.234, 0.3], pyarrow.float32()),
    ),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_a_container_reads_as_the_csv_does(files, name):
    flags = {} if name.startswith("zip") else {"decimal": "comma"}  # which no numeric cell heeds
    assert files.read(CONTAINERS[name], timezone=UTC, **flags).intervals == EXPECTED


def test_a_skipped_member_is_told(files):
    notices = files.read(CONTAINERS["zip beside gas and litter"], timezone=UTC).notices
    assert 'skipped in "a/gas.csv": none of the columns' in notices
    assert 'skipped in "b.pdf": is a PDF' in notices


def test_time_cells_run_to_24_hours(files):
    day = datetime.fromisoformat("2026-01-13")
    rows = [["Date", "End time", "kWh"], [day, time(23, 30), 2], [day, timedelta(hours=24), 1]]
    result = files.read(xlsx({"Sheet1": rows}), timezone=UTC, meter_id="m")
    assert result.starts == ["2026-01-13 23:00", "2026-01-13 23:30"]


def test_a_refusal_names_the_sheet_and_its_row(files):
    book = xlsx({"Data": [[], ["Title\non two lines"], *ROWS[:2], [541400000000000031, ROWS[2][1], 1]]})
    assert 'line 5: in "Data": a spreadsheet has rounded the meter\'s id' in files.refusal(book, timezone=UTC)


def test_members_that_contradict_each_other_are_refused_until_one_is_named(files):
    hourly = table("meter,start,minutes,kWh", f"007,{A},60,1.534")
    archive = zipped({"hours.csv": hourly, "halves.csv": CSV})
    assert "name those to read with --sheet" in files.refusal(archive, timezone=UTC)
    assert files.read(archive, timezone=UTC, sheets=("halves",)).intervals == EXPECTED
    assert 'is not among "hours.csv", "halves.csv"' in files.refusal(archive, sheets=("days",))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (zipped({"a.csv": CSV})[:-30], "damaged or cut short"),
        (zipped({"a.csv": CSV}, zipfile.ZIP_STORED).replace(b"1.234", b"9.234"), "Bad CRC"),
        (zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2), "a method other than deflate"),
        (zipped({}), "the file is empty"),
        (zipped({"gas.csv": GAS}), 'in "gas.csv": none of the columns'),
        (zipped({"a.csv": CSV, "b.csv": test_nem12.PLAIN[:-4]}), 'in "b.csv": the NEM12 900 end record'),
        (zipped({"a": zipped({"b": zipped({"c.csv": CSV})})}), "more than 2 deep"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "the workbook cannot be read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_container_is_refused(files, content, words):
    assert words in files.refusal(content, timezone=UTC)


def claiming(archive, size_bytes):
    """With another unpacked size for the last member in its directory."""
    at = archive.rindex(b"PK\x01\x02") + 24
    return archive[:at] + struct.pack("<I", size_bytes) + archive[at + 4 :]


@pytest.mark.parametrize("archive", [zipped({"a.csv": CSV}), xlsx({"Sheet1": ROWS})], ids=["zip", "xlsx"])
def test_an_archive_past_the_limit_is_refused_before_it_is_unpacked(files, archive):
    refusal = files.refusal(claiming(archive, bounds.MAX_UNPACKED_BYTES + 1))
    assert "unpacks to more than 1,000,000,000 bytes" in refusal


ZEROS = b"0" * 20_000_000
BOMBS = {
    "a zip in a zip": lambda: zipped({"inner.zip": zipped({"a.csv": ZEROS})}),
    "gzip in a zip": lambda: zipped({"a.csv.gz": gzip.compress(ZEROS, 1)}),
    "parquet": lambda: parquet(meter=["m" * 1_000] * 3_000),
}


@pytest.mark.parametrize("name", BOMBS)
def test_what_hides_its_size_is_stopped_at_the_limit(files, monkeypatch, name):
    monkeypatch.setattr(containers, "MAX_UNPACKED_BYTES", 2_000_000)
    bomb = BOMBS[name]()
    tracemalloc.start()
    try:
        assert "unpacks to more than 2,000,000 bytes" in files.refusal(bomb)
        assert tracemalloc.get_traced_memory()[1] < len(ZEROS) / 3
    finally:
        tracemalloc.stop()


def test_a_list_of_very_many_members_is_refused_before_it_is_built(files):
    one = zipped({"a": ""})
    first, stop = one.index(b"PK\x01\x02"), one.index(b"PK\x05\x06")
    entries = one[first:stop] * 100_000
    end = one[stop : stop + 12] + struct.pack("<I", len(entries)) + one[stop + 16 :]
    bomb = zipped({"inner.zip": one[:first] + entries + end})
    assert "lists its files in more than 4,000,000 bytes" in files.refusal(bomb)


def test_a_member_that_understates_its_size_is_refused(files):
    assert "damaged" in files.refusal(claiming(zipped({"a.csv": CSV * 1_000}), len(CSV)))


def test_two_cells_in_far_corners_meet_the_cap_on_memory(files):
    rows = '<row r="1"><c r="A1"><v>1</v></c></row><row r="1048576"><c r="AX1048576"><v>2</v></c></row>'
    assert "more than 1,000,000,000 bytes of memory" in files.refusal(xlsx({"Sheet1": rows}))
