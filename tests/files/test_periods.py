"""Numbered periods count from local midnight."""

from datetime import UTC
from zoneinfo import ZoneInfo

import pytest

from tests.files.support import NEW_YORK, instants, table, uneven

LONDON = {"timezone": ZoneInfo("Europe/London"), "meter_id": "m", "unit": "kwh"}
MIDNIGHTS = {
    "2026-03-29": "2026-03-29 00:00",
    "2026-07-14": "2026-07-13 23:00",
    "2026-10-25": "2026-10-24 23:00",
}


def in_rows(day, numbers, name="Settlement Period"):
    return table(
        f"date,{name},usage", *(f"{day},{n},{kwh}" for n, kwh in zip(numbers, uneven(), strict=False))
    )


def in_columns(day, count, name="HH{}", width=50):
    names = ",".join(name.format(number) for number in range(1, width + 1))
    return table(f"date,{names}", ",".join([day, *map(str, uneven(count))]))


@pytest.mark.parametrize(("day", "count"), [("2026-03-29", 46), ("2026-07-14", 48), ("2026-10-25", 50)])
@pytest.mark.parametrize("shape", ["rows", "rows from 0", "HH{}", "interval_{}", "{}", "kWh_{:02}"])
def test_a_day_has_46_48_or_50_half_hours(files, day, count, shape):
    first = 0 if shape == "rows from 0" else 1
    text = in_rows(day, range(first, first + count)) if "rows" in shape else in_columns(day, count, shape)
    result = files.read(text, **LONDON)
    assert result.starts == [f"{at:%F %R}" for at in instants(MIDNIGHTS[day], 30, count)]
    assert (result.kwh, set(result.minutes)) == (uneven(count), {30})


@pytest.mark.parametrize(
    ("day", "hours", "first"),
    [
        ("2026-03-08", range(1, 24), "05:00"),
        ("2026-03-08", [1, 2, *range(4, 25)], "05:00"),
        ("2026-03-08", [1, *range(3, 25)], "05:00"),
        ("2026-11-01", range(1, 26), "04:00"),
        ("2026-11-01", [1, 2, *range(2, 25)], "04:00"),
    ],
)
def test_hours_are_counted_or_named_by_the_clock(files, day, hours, first):
    result = files.read(in_rows(day, hours, "Hour Ending"), timezone=NEW_YORK, meter_id="m", unit="kwh")
    assert result.starts == [f"{at:%F %R}" for at in instants(f"{day} {first}", 60, len(hours))]
    assert result.kwh == uneven(len(hours))


def test_48_half_hours_on_a_day_of_46_are_refused_and_on_a_day_of_50_told(files):
    spring = in_columns("2026-03-29", 48, width=48)
    assert "2026-03-29 has no period 47 of 30 minutes in Europe/London" in files.refusal(spring, **LONDON)
    assert len(files.read(spring, **LONDON | {"timezone": UTC}).kwh) == 48
    assert "2026-10-25 has 50 periods" in files.read(in_columns("2026-10-25", 48, width=48), **LONDON).notices


@pytest.mark.parametrize("numbers", [range(1, 25), range(33, 41)])
def test_part_of_a_day_does_not_show_how_long_a_period_is(files, numbers):
    text = in_rows("2026-01-13", numbers, "Period")
    assert "--interval-minutes" in files.refusal(text, **LONDON)
    result = files.read(text, **LONDON, interval_minutes=15)
    assert result.starts[0] == f"{instants('2026-01-13', 15, numbers[0])[-1]:%F %R}"


@pytest.mark.parametrize("spelling", ["{}", "{}.0", "{:.1E}"])
def test_a_row_of_totals_does_not_change_what_the_numbers_mean(files, spelling):
    text = in_rows("2026-01-13", map(spelling.format, range(1, 25)), "Hora") + "Total,300,144\n"
    assert files.read(text, **LONDON).clocks == [f"{hour:02}:00" for hour in range(24)]


def test_a_wide_file_of_days_has_meters_and_no_periods(files):
    text = in_columns("2026-01-13", 24, "{}", width=24)
    assert files.read(text, timezone=UTC, unit="kwh", interval_minutes=1440).minutes == [1440] * 24


def in_hours(day, hours, header="Date,Hour,Interval", periods=(1, 2, 3, 4)):
    rows = (f"{day},{hour},{period}" for hour in hours for period in periods)
    return table(f"{header},kWh", *(f"{row},{kwh}" for row, kwh in zip(rows, uneven(), strict=False)))


@pytest.mark.parametrize(
    ("day", "hours", "first"),
    [
        ("2026-01-13", range(1, 25), "05:00"),
        ("2026-01-13", range(24), "05:00"),
        ("2026-03-08", range(1, 24), "05:00"),
        ("2026-03-08", [1, 2, *range(4, 25)], "05:00"),
        ("2026-03-08", [0, 1, *range(3, 24)], "05:00"),
        ("2026-11-01", range(1, 26), "04:00"),
        ("2026-11-01", [1, 2, *range(2, 25)], "04:00"),
        ("2026-11-01", [0, 1, *range(1, 24)], "04:00"),
    ],
)
def test_periods_may_count_within_each_hour(files, day, hours, first):
    text = in_hours(day, hours, "Delivery Date,Delivery Hour,Delivery Interval")
    result = files.read(text, timezone=NEW_YORK, meter_id="m", stamp="end" if max(hours) == 23 else None)
    assert result.starts == [f"{at:%F %R}" for at in instants(f"{day} {first}", 15, len(hours) * 4)]
    assert (result.kwh, set(result.minutes)) == (uneven(len(hours) * 4), {15})


def test_flags_settle_what_a_few_hours_of_periods_leave_open(files):
    text = in_hours("2026-01-13", [8], "Doba,Godzina,Kwadrans")
    flags = LONDON | {"time_columns": ("Doba", "Godzina", "Kwadrans")}
    assert "--interval-minutes" in files.refusal(text, **flags)
    flags["interval_minutes"] = 15
    assert "--stamp start for 0 to 23" in files.refusal(text, **flags)
    assert files.read(text, **flags, stamp="end").clocks == ["07:00", "07:15", "07:30", "07:45"]
    assert files.read(text, **flags, stamp="start").clocks == ["08:00", "08:15", "08:30", "08:45"]


def test_an_interval_beside_an_hour_may_be_its_minute_or_count_through_the_day(files):
    minutes = in_hours("2026-01-13", [8, 9], periods=(0, 30))
    assert files.read(minutes, **LONDON).clocks == ["08:00", "08:30", "09:00", "09:30"]
    rows = (f"2026-01-13,{at // 2 + 1},{at + 1},{kwh}" for at, kwh in enumerate(uneven(48)))
    result = files.read(table("Date,Hour,Period,kWh", *rows), **LONDON)
    assert result.starts == [f"{at:%F %R}" for at in instants("2026-01-13", 30, 48)]


@pytest.mark.parametrize("header", ["Date,Hour Ending,Interval", "Date,Hour,Minute"])
@pytest.mark.parametrize("periods", [(0, 30), (30, 60)])
def test_the_periods_of_hours_from_1_to_24_may_go_by_their_minutes(files, header, periods):
    text, stamp = in_hours("2026-01-13", range(1, 25), header, periods), None
    if "Minute" in header and 0 in periods:
        assert "--stamp end for 1 to 24" in files.refusal(text, **LONDON)
        stamp = "end"
    result = files.read(text, **LONDON, stamp=stamp)
    assert result.starts == [f"{at:%F %R}" for at in instants("2026-01-13", 30, 48)]


def test_an_interval_that_differs_only_between_meters_numbers_no_periods(files):
    rows = (
        f"{meter},2026-01-13,{hour},{hours * 60},1"
        for meter, hours in zip("ab", (1, 2), strict=True)
        for hour in range(0, 6, hours)
    )
    assert (
        files.read(table("meter,Date,Hour,Interval,kWh", *rows), timezone=UTC).minutes == [60] * 6 + [120] * 3
    )


def test_periods_are_not_minutes_where_the_first_rows_show_only_one(files):
    rows = (f"m{meter},2026-01-13,0,{period},1" for period in (1, 2) for meter in range(1_000))
    text = table("meter,Doba,Godzina,Kwadrans,kWh", *rows)
    flags = LONDON | {"time_columns": ("Doba", "Godzina", "Kwadrans")}
    assert "--interval-minutes" in files.refusal(text, **flags)
    assert files.read(text, **flags, interval_minutes=15).clocks[:2] == ["00:00", "00:15"]


def test_a_period_past_its_hour_is_refused(files):
    text = in_hours("2026-01-13", range(1, 25))
    late = "".join(in_hours(f"2026-01-{day}", range(1, 25)).partition("\n")[2] for day in range(14, 25))
    refusal = files.refusal(f"{text}{late}2026-01-25,1,5,1\n", **LONDON)
    assert 'line 1154: a day has no period "5" of 15 minutes in an hour "1"' in refusal
