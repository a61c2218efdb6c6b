"""The ways in which a table can hold readings."""

from datetime import UTC

import pytest

from fairshed.files import spool
from fairshed.files.table import sections, sorting
from tests.files.support import NEW_YORK, instants, one_meter, table, uneven

A, B, C = "2026-01-13 08:00", "2026-01-13 08:30", "2026-01-13 09:00"
ONE = [("m", A, 30, 2), ("m", B, 30, 1.5)]
TWO = [("01", A, 30, 2), ("01", B, 30, 1.5), ("02", A, 30, 0), ("02", B, 30, None)]

ONE_METER = {
    "date and time apart": ("Date,Time,kWh", "1/13/2026,8:00 AM,2", "1/13/2026,8:30 AM,1.5"),
    "a date that a spreadsheet gave a time": (
        "Date,Time,kWh",
        "1/13/2026 0:00,8:00,2",
        "1/13/2026 0:00,8:30,1.5",
    ),
    "start and end": ("from,to,kWh", f"{A},{B},2", f"{B},{C},1.5"),
    "only ends": ("Interval Ending,kWh", f"{B},2", f"{C},1.5"),
    "date and end time": ("Date,End time,kWh", "2026-01-13,08:30,2", "2026-01-13,09:00,1.5"),
    "a range": ("Period,kWh", f"{A} to {B},2", f"{B} - {C},1.5"),
    "a range of times": ("Day,Time,kWh", "2026-01-13,08:00-08:30,2", "2026-01-13,08:30 - 09:00,1.5"),
    "ends a minute short": (
        "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES",
        "Electric usage,2026-01-13,08:00,08:29,2,kWh,$0.50",
        "Natural gas usage,2026-01-13,08:00,08:29,9,therms,$0.50",
        "Electric usage,2026-01-13,08:30,08:59,1500,Wh,$0.40",
    ),
    "ends a second short": ("end,kWh", "2026-01-13 08:29:59,2", "2026-01-13 08:59:59,1.5"),
    "a duration": ("start,duration,kWh", f"{A},1800,2", f"{B},PT30M,1.5"),
    "mean power": ("start,Demand (kW)", f"{A},4", f"{B},3"),
    "watts": ("start,power_w", f"{A},4000", f"{B},3000"),
    "megawatt hours": ("start,MWh", f"{A},0.002", f"{B},0.0015"),
    "energy before power and registers": (
        "start,kW,kVArh,Register kWh,kWh",
        f"{A},9,9,9,2",
        f"{B},9,9,9,1.5",
    ),
    "import and export": ("start,IMPORT (kWh),EXPORT (kWh)", f"{A},2,", f"{B},2,0.5"),
    "negative export": ("start,Import kWh,Export kWh", f"{A},2,0", f"{B},2,-0.5"),
    "net before its parts": ("UOM,kWh", "start,Consumption,Generation,Net", f"{A},3,1,2", f"{B},1.5,,1.5"),
    "a row for each direction": (
        "start,direction,kWh",
        *(f"{A},Import,3", f"{A},Export,1", f"{A},Q1,7", f"{B},import,1.5", f"{B},export,0"),
    ),
    "a section for each direction": (
        "Energy Delivered time period,Usage Delivered(Real energy in kilowatt-hours)",
        *(f"{A} to {B},3", f"{B} to {C},1.5", "", "Data for period starting: 2026-01-13 00:00:00"),
        "Energy Received time period,Usage Received(Real energy in kilowatt-hours)",
        *(f"{A} to {B},1", f"{B} to {C},0"),
    ),
    "a zone in the name": (
        "local time,timestamp_utc,kWh",
        f"2026-01-13 03:00,{A},2",
        f"2026-01-13 03:30,{B},1.5",
    ),
    "words run together": ("INTERVALEND,USAGEKWH", f"{B},2", f"{C},1.5"),
    "hour and minute": ("date,hour,minutes,kWh", "2026-01-13,8,0,2", "2026-01-13,8,30,1.5"),
    "year, month and day": ("Year,Month,Day,Hour,Minute,kWh", "2026,1,13,8,0,2", "2026,1,13,8,30,1.5"),
    "day, month and year": (
        "Tag;Monat;Jahr;Von;Bis;kWh",
        "13;Jan;2026;8:00;8:30;2",
        "13;01;2026;8:30;9:00;1,5",
    ),
    "a date in three beside times of day": ("Year,Month,Day,08:00 kWh,08:30 kWh", "2026,1,13,2,1.5"),
    "a date in three beside a whole time": (
        "Year,Month,Day,start,kWh",
        f"2026,1,13,{A},2",
        f"2026,1,13,{B},1.5",
    ),
    "units in the cells": ("start,Usage", f"{A},2 kWh", f"{B},1500Wh"),
    "power in the cells": ("start;Zużycie", f"{A};4,0 kW", f"{B};3000 W"),
    "hour and minute with points": (
        "date,hour,minute,kWh",
        "2026-01-13,8.0,0.0,2",
        "2026-01-13,8.0,30.0,1.5",
    ),
    "a time of record": ("date,time,created_at,kWh", f"2026-01-13,8:00,{C},2", f"2026-01-13,8:30,{C},1.5"),
    "kWh per hour": ("start,kWh/h", f"{A},4", f"{B},3"),
    "units above the names": (",Wh", "start,value", f"{A},2000", f"{B},1500"),
    "a unit in the type": (
        "end,Read Type,Read Value",
        f"{B},Active Import Interval (kW),5",
        f"{B},Active Export Interval (kW),1",
        f"{C},Active Import Interval (kW),3",
        f"{C},Active Export Interval (kW),0",
    ),
    "directions under any name": (
        "start,kWh,Art",
        f"{A},3,Consumption",
        f"{A},1,Surplus Generation",
        f"{B},1.5,Consumption",
        f"{B},0,Surplus Generation",
    ),
    "an offset in the name": ("Start (UTC+1),kWh", f"{C},2", "2026-01-13 09:30,1.5"),
    "a named zone in the name": ("Start [Europe/Berlin],kWh", f"{C},2", "2026-01-13 09:30,1.5"),
    "a zone column": ("start,timezone,kWh", f"{C},Europe/Paris,2", "2026-01-13 03:30,-05:00,1.5"),
    "a zone in the preamble": ("Time zone,UTC+01:00", "start,kWh", f"{C},2", "2026-01-13 09:30,1.5"),
}


@pytest.mark.parametrize("name", ONE_METER)
def test_one_meter(files, name):
    assert files.read(table(*ONE_METER[name]), timezone=UTC, meter_id="m").intervals == ONE


SEVERAL = {
    "long": ("meter,time,kwh", f"01,{A},2", f"02,{A},0", f"01,{B},1.5", f"02,{B},"),
    "meter before account": (
        "Account,Meter No.,time,kwh",
        f"7,01,{A},2",
        f"7,02,{A},0",
        f"7,01,{B},1.5",
        f"7,02,{B},",
    ),
    "wide": ("time,01,02", f"{A},2,0", f"{B},1.5,"),
    "wide from pandas": (",01,02", f"{A},2,0", f"{B},1.5,"),
    "wide with units": ("time,01 (Wh),02_kw", f"{A},2000,0", f"{B},1500,"),
    "wide with a total and a remark": ("time,01,02,Total,Remark", f"{A},2,0,2,ok", f"{B},1.5,,1.5,ok"),
    "wide with units in the cells": ("time,01,02,Size", f"{A},2000 Wh,0 Wh,5 kW", f"{B},1500 Wh,,5 kW"),
    "a day per row": ("meter,date,08:00,08:30,Total", "01,2026-01-13,2,1.5,3.5", "02,2026-01-13,0,,0"),
    "a meter per row": (f"meter,{A},{B}", "01,2,1.5", "02,0,"),
    "joined exports": (
        *("Meter Number,01", "time,usage", f"{A},2", f"{B},1.5"),
        *("Meter Number,02", "time,usage", f"{A},0", f"{B},"),
    ),
}


@pytest.mark.parametrize("name", SEVERAL)
def test_several_meters(files, name):
    assert files.read(table(*SEVERAL[name]), timezone=UTC, unit="kwh").intervals == TWO


def test_a_day_per_row_that_ends_at_midnight_marks_ends(files):
    hours = ",".join(f"{hour:02}:00" for hour in range(1, 25))
    text = table(f"meter,date,{hours}", "m,2026-01-13," + ",".join(map(str, uneven(24))))
    result = files.read(text, timezone=UTC, unit="kwh")
    assert result.starts == [f"2026-01-13 {hour:02}:00" for hour in range(24)]


def test_flags_name_a_date_in_three_columns(files):
    text = table("Päivä,Kuukausi,Vuosi,Tunti,Minuutti,kWh", "13,1,2026,8,0,2", "13,1,2026,8,30,1.5")
    date, clock, flags = (
        ("Vuosi", "Kuukausi", "Päivä"),
        ("Tunti", "Minuutti"),
        {"timezone": UTC, "meter_id": "m"},
    )
    assert "a year, a month and a day" in files.refusal(text, **flags, time_columns=date[::-1] + clock)
    assert files.read(text, **flags, time_columns=date + clock).intervals == ONE
    assert files.read(text, **flags, time_columns=("#3", "#2", "#1", "#4", "#5")).intervals == ONE


def test_numbered_hours(files):
    text = table("meter,Date,Hour Ending,kWh", "m,2026-01-13,23,2", "m,2026-01-13,24,1")
    assert files.read(text, timezone=UTC).clocks == ["22:00", "23:00"]


def test_a_column_that_is_not_used_is_told(files):
    result = files.read(table(*SEVERAL["wide with a total and a remark"]), timezone=UTC, unit="kwh")
    assert 'the column "Total" was not used (1 more like it)' in result.notices


def test_quality_and_version_carry_over(files):
    rows = (f"{A}Z,2,Actual,0", f"{B}Z,1,Estimated,0", f"{B}Z,3,Actual,2", f"{C}Z,,Actual,1")
    readings = files.read(one_meter(*rows, value="kwh,quality,version")).readings
    found = {(reading.kwh, reading.quality, reading.version) for reading in readings}
    assert found == {((2,), "actual", 0), ((1,), "estimated", 0), ((3,), "actual", 2), ((None,), "actual", 1)}


def test_a_value_whose_quality_is_missing_is_a_gap(files):
    assert files.read(one_meter(f"{A}Z,2,ok", f"{B}Z,0,Missing", value="kwh,status")).kwh == [2, None]


def test_a_wide_files_meters_may_have_any_names(files):
    names = ["house", "office", "<b>x</b>", "=1+1", "West End 4", "Meter 2", "gas-station"]
    text = table(f"start,{','.join(names)}", f"{A}Z{',2' * 7}", f"{B}Z{',1' * 7}")
    assert [reading.meter_id for reading in files.read(text, unit="kwh").readings] == names


@pytest.mark.parametrize(
    "header", ["start,m1 (kWh),m2 [kWh]\n,kWh,kWh", ",kWh,kWh\nstart,m1_kwh,m2", "start,m1 （kWh）,m2（kWh）"]
)
def test_a_unit_never_becomes_part_of_a_wide_meters_id(files, header):
    result = files.read(table(header, f"{A}Z,2,2", f"{B}Z,1,1"))
    assert [reading.meter_id for reading in result.readings] == ["m1", "m2"]


def test_a_column_with_two_different_units_is_refused(files):
    text = table("start,m1 (kW),m2", ",kWh,kWh", f"{A}Z,2,2", f"{B}Z,1,1")
    assert 'line 1: the column "m1 (kW)" has the unit "kWh" too' in files.refusal(text)


def test_text_under_a_unit_is_refused_and_drops_no_meter(files):
    text = table("start,m1 (kWh),m2 (kWh),m3 (kWh)", f"{A}Z,2 kVA,2,2", f"{B}Z,1 kVA,1,1")
    assert 'line 2: meter "m1": "2 kVA" is not a number' in files.refusal(text)


def test_midnight_may_be_written_as_a_bare_date(files):
    rows = ("a,2026-01-13,30,2", "a,2026-01-13 0:30,30,1", "b,46035,30,2")
    assert files.read(table("meter,start,minutes,kwh", *rows), timezone=UTC).clocks == [
        "00:00",
        "00:30",
        "00:00",
    ]


def test_a_twelfth_of_an_hour_of_power_fits_a_message(files):
    result = files.read(one_meter(f"{A}Z,1", "2026-01-13 08:05Z,1e-30", value="kW"))
    assert result.kwh == [pytest.approx(1 / 12, abs=1e-15), 0]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (("start,usage,unit", f"{A},1,therms"), 'line 2: the rows are in "therms"'),
        (("Resource,Gas", "start,usage", f"{A},1"), "are of gas"),
        (("UOM,CCF", "start,usage", f"{A},1"), 'the unit "CCF" is not one of electric energy'),
        (("start,Usage (therms)", f"{A},1"), "none of the columns"),
        (("start,Gas consumption (kWh)", f"{A},1"), "none of the columns"),
        (("start,usage", ",kVArh", f"{A},1"), "none of the columns"),
        (("start,usage (MJ)", f"{A},1"), "none of the columns"),
        (("start,kwh", f"{A},1", f"{B},-9999.0"), "a usual filler for a missing value"),
        (("date,time,read time,kwh", f"2026-01-13,8:00,{B},1"), "could be the interval's time"),
        (("start,kwh", f"{A},1 kWh", f"{B},2 kW"), 'line 3: meter "m": "2 kW" is in a column of kwh'),
        (("start,kwh", f"{A},1 mWh"), '"1 mWh" is not a number'),
        (
            ("year,month,day,hour,kwh", "2026,1,13,8,1", "2026,1,131,9,2"),
            'line 3: "year 2026, month 1, day 131"',
        ),
        (("start,a1,a1", f"{A},1,2"), 'two columns are of the meter "a1"'),
        (("time,read time,kwh", f"{A},{B},1"), "could be the interval's time"),
        (("start,duration,kwh", f"{A},1,1"), 'the length "1" has no unit'),
        (("start,minutes,kwh", f"{A},0,1"), "line 2: an interval must be 1 to"),
        (("start,end,kwh", f"{B},{A},1"), "line 2: the interval does not end after it starts"),
        (("date,period,kwh", "2026-01-13,1,1", "2026-01-13,2,3"), "a date but no time of day"),
        (("date,minutes,kwh", "2026-01-13,30,1", "2026-01-13,30,3"), "a date but no time of day"),
        (("start,channel,kwh", f"{A},1,1", f"{A},2,3"), 'has the channels "1", "2"'),
        (
            ("start,kwh", f"{A},1", f"{B},2", "end,kwh", f"{C},1"),
            "line 4: this header gives times or values another",
        ),
    ],
)
def test_a_table_that_cannot_be_trusted_is_refused(files, lines, words):
    assert words in files.refusal(table(*lines), timezone=UTC, meter_id="m", unit="kwh")


@pytest.mark.parametrize("header", ["Ort,Kunde,start,kwh", "meter_id,Kanal,start,kwh"])
def test_series_that_an_unknown_column_tells_apart_are_not_taken_for_corrections(files, header):
    rows = [f"x,{who},{at},{kwh}" for at in instants(A, 30, 8) for who, kwh in (("a", 1), ("b", 2))]
    assert "line 3: 8 rows give an earlier row's time another value" in files.refusal(
        table(header, *rows), timezone=UTC, meter_id="m"
    )


def test_whole_days_need_the_flag_and_follow_the_local_clock(files):
    text = one_meter("2026-03-07,20", "2026-03-08,19", "2026-03-09,21")
    assert "--interval-minutes 1440" in files.refusal(text, timezone=NEW_YORK)
    assert files.read(text, timezone=NEW_YORK, interval_minutes=1440).minutes == [1440, 1380, 1440]


@pytest.mark.parametrize("is_wide", [False, True])
def test_a_message_holds_one_local_day_however_the_rows_were_batched(files, monkeypatch, is_wide):
    monkeypatch.setattr(sorting, "_HELD_WIDE_CELLS", 20)
    monkeypatch.setattr(sorting, "_HELD_BYTES", 200)
    monkeypatch.setattr(sections, "_BATCH_CELLS", 7)
    rows = list(zip(instants("2026-01-13 20:00", 60, 30), uneven(), strict=False))
    long = table("meter,start,kwh", *(f"{meter},{at},{kwh}" for at, kwh in rows for meter in ("m1", "m2")))
    wide = table("start,m1,m2", *(f"{at},{kwh},{kwh}" for at, kwh in rows))
    result = files.read(wide if is_wide else long, timezone=NEW_YORK, unit="kwh")
    assert [len(reading.kwh) for reading in result.readings] == [4, 24, 2] * 2
    assert result.kwh == uneven(30) * 2
    broken = (wide if is_wide else long).replace(f"{rows[25][0]},", f"{rows[25][0]},x")
    assert f"line {27 if is_wide else 52}:" in files.refusal(broken, timezone=NEW_YORK, unit="kwh")


def test_a_meter_past_the_row_limit_is_refused(files, monkeypatch):
    monkeypatch.setattr(spool, "MAX_METER_ROWS", 2)
    assert "more than 2 rows" in files.refusal(one_meter(f"{A}Z,1", f"{B}Z,2", f"{C}Z,1"))


def test_an_id_that_numbers_the_rows_is_no_meter(files):
    text = table("id,start,minutes,kwh", f"1,{A}Z,30,2", f"2,{B}Z,30,1", f"3,{C}Z,30,2")
    assert [reading.meter_id for reading in files.read(text, meter_id="m").readings] == ["m"]


@pytest.mark.parametrize("text", ["Water heater", "Feed mill", "Production line 2", "Gas station"])
def test_free_text_is_neither_a_commodity_nor_a_direction(files, text):
    rows = (f"{A}Z,2,{text},12", f"{B}Z,1.5,{text},12")
    assert files.read("Unit,4B\n" + one_meter(*rows, value="kwh,type,unit")).intervals == ONE
