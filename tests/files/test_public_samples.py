"""Real exports, against the totals that their sources state or that a plain sum gives."""

import csv
import gzip
import json
from collections import Counter
from datetime import UTC, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from fairshed.files import FileError, FileOptions, read_readings
from tests.files.support import read_path

PACIFIC = {"timezone": ZoneInfo("America/Los_Angeles")}


@pytest.mark.parametrize(
    ("name", "options", "count", "total_kwh"),
    [
        ("greenbutton/nist_hourly_nine_days.xml", {}, 216, "199.563"),
        ("greenbutton/electric_containerized.xml", {}, 8, "4.086"),
        ("greenbutton/pge_share_my_data_1_day.xml", {}, 24, "50.663298"),
        ("greenbutton/pge_share_my_data_2019-11-02.xml", {}, 49, "60.657299"),
        ("nem12/actual_interval.csv", {}, 48, "53.328"),
        ("utility-csv/sdge_hourly_nov2022_dst.csv", PACIFIC, 721, "817.415"),
        ("utility-csv/sce_two_days.csv", PACIFIC | {"meter_id": "home"}, 192, "48"),
        ("utility-csv/ukpn_lcl_one_household.csv", {"timezone": UTC}, 17_445, "3645.714"),
    ],
)
def test_a_sample_converts_to_its_total(shared_data, name, options, count, total_kwh):
    result = read_path(shared_data / "data/formats" / name, **options)
    assert (len(set(result.starts)), len(result.starts)) == (count, count)
    assert round(result.total, 6) == Decimal(total_kwh)


@pytest.mark.parametrize(
    "name",
    [
        "different_interval_length",
        "month_solar",
        "multiple_meters",
        "multiple_quality",
        "substituted_interval",
    ],
)
def test_a_nem12_sample_converts_to_imports_less_exports(shared_data, name):
    path = shared_data / f"data/formats/nem12/{name}.csv"
    total = Decimal(0)
    for record in csv.reader(path.read_text().splitlines()):
        if record[0] == "200":
            factor = Decimal({"E": 1, "B": -1}.get(record[4][0], 0)) / (1000 if record[7] == "Wh" else 1)
            count = 1440 // int(record[8])
        elif record[0] == "300":
            total += factor * sum(map(Decimal, record[2 : 2 + count]))
    assert read_path(path).total == total


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("greenbutton/gas_direct.xml", "gas in therms"),
        ("nem12/malformed_30min_200_15min_300.csv", "line 3: the 300 record has 96 values"),
    ],
)
def test_the_gas_and_malformed_samples_are_refused(shared_data, name, cause):
    with pytest.raises(FileError, match=cause):
        read_path(shared_data / "data/formats" / name)


def test_the_sample_without_a_header_is_read_with_a_note(shared_data):
    result = read_path(shared_data / "data/formats/nem12/malformed_missing_header.csv")
    assert "line 2: the NEM12 100 header record is missing" in result.notices
    assert result.total == Decimal("1.111") * 48


def test_the_swiss_wide_file_holds_the_same_readings_as_its_json_lines(shared_data):
    with gzip.open(shared_data / "cases/swiss/readings.jsonl.gz") as lines:
        messages = (json.loads(line, parse_float=Decimal) for line in lines)
        expected = {
            (fields["meter_id"], fields["start"], 15): hash(tuple(fields["kwh"])) for fields in messages
        }
    readings = read_readings(
        shared_data / "data/swiss-households-2018/kwh_15min_wide.csv.gz", FileOptions(unit="kwh")
    )
    found = [
        ((each.meter_id, each.start.isoformat(), each.interval_minutes), hash(each.kwh)) for each in readings
    ]
    assert sorted(found) == sorted(expected.items())


def test_the_london_households_keep_their_days_despite_two_date_spellings(shared_data):
    path = shared_data / "data/low-carbon-london-dtou-2013/households22_2013_long.csv.gz"
    expected, found = Counter(), Counter()
    with gzip.open(path, "rt") as lines:
        for meter_id, time, kwh in list(csv.reader(lines))[1:]:
            day = time.split()[0]
            if "/" in day:
                month, day_of_month, year = map(int, day.split("/"))
                day = f"{datetime(year, month, day_of_month, tzinfo=UTC):%F}"
            expected[meter_id, day] += Decimal(kwh)
    for reading in read_readings(path, FileOptions(timezone=UTC)):
        assert reading.interval_minutes == 30
        found[reading.meter_id, f"{reading.start:%F}"] += sum(reading.kwh)
    assert found == expected
