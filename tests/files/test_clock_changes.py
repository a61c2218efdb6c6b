"""Local times across the hour that is skipped and the one that comes twice."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.files.support import NEW_YORK, Files, instants, on_day, one_meter, table, uneven

SPRING, AUTUMN = "2026-03-08", "2026-11-01"


@pytest.mark.parametrize("time", ["start", "end"])
def test_rows_for_both_two_and_three_cannot_exist_in_spring(files, time):
    refusal = files.refusal(on_day(SPRING, "01:00 02:00 03:00 04:00", time=time), timezone=NEW_YORK)
    assert "line 3: 2026-03-08 02:00 does not exist in America/New_York" in refusal


@pytest.mark.parametrize("filler", ["", "0.000"])
def test_an_empty_row_in_the_skipped_hour_is_dropped(files, filler):
    text = one_meter(f"{SPRING} 01:00,2", f"{SPRING} 02:00,{filler}", f"{SPRING} 03:00,1")
    result = files.read(text, timezone=NEW_YORK)
    assert (result.clocks, result.kwh) == (["06:00", "07:00"], [2, 1])
    assert "line 3: an empty row" in result.notices


def test_two_rows_for_one_oclock_are_two_hours_even_with_equal_values(files):
    text = one_meter(*(f"11/1/2026 {hour}:00 AM,0.5" for hour in (12, 1, 1, 2)))
    assert files.read(text, timezone=NEW_YORK, date_order="mdy").clocks == [
        "04:00",
        "05:00",
        "06:00",
        "07:00",
    ]


@pytest.mark.parametrize(
    ("day", "clocks", "first"),
    [
        (SPRING, "01:00 02:00 04:00", "05:00"),
        (SPRING, "01:00 03:00 04:00", "05:00"),
        (AUTUMN, "00:00 01:00 01:00 02:00 03:00", "03:00"),
        (AUTUMN, "00:00 01:00 02:00 02:00 03:00", "03:00"),
        (AUTUMN, "00:30 01:00 01:30 02:00 01:30 02:00 02:30", "04:00"),
    ],
)
def test_an_end_at_the_change_may_be_by_either_clock(files, day, clocks, first):
    result = files.read(on_day(day, clocks, time="end"), timezone=NEW_YORK)
    count = len(clocks.split())
    assert result.clocks == [f"{at:%H:%M}" for at in instants(f"{day} {first}", result.minutes[0], count)]
    assert result.kwh == uneven(count)


def test_a_repeated_hour_sorted_by_the_clock_is_unfolded(files):
    result = files.read(on_day(AUTUMN, "00:30 01:00 01:00 01:30 01:30 02:00"), timezone=NEW_YORK)
    assert result.kwh == [uneven()[row] for row in (0, 1, 3, 2, 4, 5)]


def test_a_row_missing_from_the_first_pass_does_not_move_the_second(files):
    result = files.read(on_day(AUTUMN, "00:45 01:00 01:30 01:45 01:00 01:15 01:30 01:45"), timezone=NEW_YORK)
    assert result.clocks == ["04:45", "05:00", "05:30", "05:45", "06:00", "06:15", "06:30", "06:45"]


def test_an_hour_that_comes_only_once_is_told(files):
    result = files.read(on_day(AUTUMN, "00:00 01:00 02:00 03:00"), timezone=NEW_YORK)
    assert result.clocks == ["04:00", "05:00", "07:00", "08:00"]
    assert "line 3: 2026-11-01 01:00 comes twice that night but once here" in result.notices


def test_an_export_joined_to_itself_counts_each_hour_once(files):
    text = on_day(AUTUMN, "00:00 01:00 01:00 02:00")
    assert files.read(text + text, timezone=NEW_YORK).kwh == uneven(4)


@pytest.mark.parametrize("clocks", ["01:00 03:00 00:00 01:00 02:00", "00:00 01:00 01:00 01:00 02:00"])
def test_a_repeated_hour_whose_order_is_lost_is_refused(files, clocks):
    assert "does not tell which is which" in files.refusal(on_day(AUTUMN, clocks), timezone=NEW_YORK)


@pytest.mark.parametrize(("day", "count"), [("2026-03-29", 46), ("2026-10-25", 50)])
def test_days_of_46_and_50_half_hours_are_one_complete_run(files, day, count):
    london = ZoneInfo("Europe/London")
    midnight = datetime.fromisoformat(day).replace(tzinfo=london).astimezone(UTC)
    walls = [at.astimezone(london) for at in instants(midnight.isoformat(), 30, count)]
    result = files.read(on_day(day, " ".join(f"{wall:%H:%M}" for wall in walls)), timezone=london)
    [reading] = result.readings
    assert (reading.start, reading.interval_minutes, list(reading.kwh)) == (midnight, 30, uneven(count))
    assert not result.notices


CHANGES = [
    ("America/New_York", "2026-03-08 07:00Z"),
    ("America/New_York", "2026-11-01 06:00Z"),
    ("Europe/Zurich", "2026-03-29 01:00Z"),
    ("Europe/Zurich", "2026-10-25 01:00Z"),
    ("Australia/Sydney", "2026-04-04 16:00Z"),
    ("America/Santiago", "2026-04-05 03:00Z"),  # at midnight
    ("America/Santiago", "2026-09-06 04:00Z"),
]


@settings(max_examples=300)
@given(
    change=st.sampled_from(CHANGES),
    minutes=st.sampled_from([5, 15, 30, 60]),
    header=st.sampled_from(["start", "end", "start,end", "start,minutes", "end,minutes", "date,start,end"]),
    is_newest_first=st.booleans(),
    hours_before=st.integers(2, 4),
)
def test_local_times_come_back_as_the_instants_they_were_written_from(
    tmp_path_factory, change, minutes, header, is_newest_first, hours_before
):
    zone, step = ZoneInfo(change[0]), timedelta(minutes=minutes)
    first = datetime.fromisoformat(change[1]) - timedelta(hours=hours_before)
    starts = instants(first.isoformat(), minutes, 7 * 60 // minutes)
    spelling = "%H:%M" if "date" in header else "%Y-%m-%d %H:%M"
    rows = []
    for start, kwh in zip(starts, uneven(), strict=False):
        cells = {"start": start.astimezone(zone).strftime(spelling), "minutes": str(minutes)}
        cells |= {
            "end": (start + step).astimezone(zone).strftime(spelling),
            "date": f"{start.astimezone(zone):%F}",
        }
        rows.append(",".join(cells[name] for name in header.split(",")) + f",{kwh}")
    text = table(f"{header},kwh", *(rows[::-1] if is_newest_first else rows))
    result = Files(tmp_path_factory.getbasetemp()).read(text, timezone=zone, meter_id="m")
    assert result.intervals == [
        ("m", f"{start:%F %H:%M}", minutes, kwh) for start, kwh in zip(starts, uneven(), strict=False)
    ]
