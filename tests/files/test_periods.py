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
