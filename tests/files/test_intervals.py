"""Which interval a row belongs to, how long it is, and which of several rows counts."""

import random
from datetime import UTC
from itertools import accumulate

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.files.support import Files, instants, on_day, one_meter, table, uneven

DAY = "2026-01-13"


def at_utc(clocks, **names):
    return on_day(DAY, clocks, suffix="Z", **names)


def of_values(values, **names):
    rows = zip(instants(f"{DAY} 00:00Z", 15, len(values)), values, strict=True)
    return one_meter(*(f"{at},{value}" for at, value in rows), **names)


@pytest.mark.parametrize(("time", "options"), [("interval_end", {}), ("timestamp", {"stamp": "end"})])
def test_ends_from_0815_to_0900_belong_to_the_hour_from_0800(files, time, options):
    result = files.read(at_utc("08:15 08:30 08:45 09:00", time=time), **options)
    assert result.clocks == ["08:00", "08:15", "08:30", "08:45"]


def test_times_taken_as_starts_are_told(files):
    text = at_utc("08:15 08:30", time="timestamp")
    assert "the start was taken (see --stamp)" in files.read(text).notices
    assert not files.read(text, stamp="start").notices


@pytest.mark.parametrize("midnight", [f"{DAY} 24:00", "2026-01-14 00:00", f"{DAY} 00:00"])
def test_a_day_that_runs_from_0100_to_midnight_is_not_taken_as_starts(files, midnight):
    times = [f"{DAY} {hour:02}:00" for hour in range(1, 24)] + [midnight]
    text = one_meter(*(f"{time},1" for time in times), time="time")
    assert "--stamp end" in files.refusal(text, timezone=UTC)
    assert files.read(text, timezone=UTC, stamp="end").starts == [f"{DAY} {hour:02}:00" for hour in range(24)]


@pytest.mark.parametrize(
    ("time", "clocks", "minutes"),
    [
        ("start", "06:00 07:00 08:00 08:15 08:30 08:45", [60, 60, 15, 15, 15, 15]),
        ("end", "06:00 07:00 08:00 08:15 08:30 08:45", [60, 60, 60, 15, 15, 15]),
        ("start", "07:30 07:45 08:00 09:00 10:00", [15, 15, 60, 60, 60]),
        ("end", "07:30 07:45 08:00 09:00 10:00", [15, 15, 15, 60, 60]),
        ("start", "06:00 07:00 08:00 08:15", [60, 60, 15, 15]),
        ("start", "03:00 04:00 05:00 08:00 08:15 08:30", [60, 60, 60, 15, 15, 15]),
        ("start", "06:00 07:00 08:00 08:30 08:45 09:00", [60, 60, 15, 15, 15, 15]),
        (
            "start",
            "06:00 07:00 08:00 08:15 08:30 08:45 09:00 10:00 11:00",
            [60, 60, 15, 15, 15, 15, 60, 60, 60],
        ),
    ],
)
def test_a_meter_may_change_its_interval_in_mid_file(files, time, clocks, minutes):
    result = files.read(at_utc(clocks, time=time))
    assert result.minutes == minutes
    assert "the interval changes between 15 and 60 minutes" in result.notices


@pytest.mark.parametrize(
    "clocks",
    [
        "08:00 08:15 08:30 09:30 09:45",
        "08:00 08:30 08:45",
        "08:00 08:15 08:45 09:15 09:30",
        "00:00 00:15 04:15 08:15",
    ],
)
def test_missing_rows_are_gaps_and_not_longer_intervals(files, clocks):
    result = files.read(at_utc(clocks))
    assert (result.clocks, set(result.minutes)) == (clocks.split(), {15})
    assert "rows are missing" in result.notices


def test_a_short_spell_of_wider_steps_needs_the_flag(files):
    text = at_utc("07:30 07:45 08:00 09:00 10:00 11:00 12:00 12:15 12:30")
    assert "line 4: for a while the rows are 60 minutes apart" in files.refusal(text)
    assert set(files.read(text, interval_minutes=15).minutes) == {15}


def test_each_meter_has_its_own_interval(files):
    rows = (
        "a,2026-01-13 08:00Z,1",
        "b,2026-01-13 08:00Z,1",
        "b,2026-01-13 08:15Z,1",
        "a,2026-01-13 09:00Z,1",
    )
    assert files.read(table("meter,start,kwh", *rows)).minutes == [60, 60, 15, 15]


@pytest.mark.parametrize("clock", ["08:54:01", "08:40", "08:45"])
def test_a_blank_row_off_the_grid_changes_nothing(files, clock):
    text = at_utc("08:00 08:30 09:00 09:30")
    assert files.read(f"{text}m,{DAY} {clock}Z,Null\n").intervals == files.read(text).intervals


@pytest.mark.parametrize("clock", ["08:54:01", "08:37", "08:40"])
def test_energy_off_the_grid_is_refused(files, clock):
    assert "fits no regular interval" in files.refusal(at_utc(f"07:30 08:00 08:30 {clock} 09:00 09:30 10:00"))


@pytest.mark.parametrize(
    ("values", "winner", "notice"),
    [
        (["1", "1.0"], 1, "line 4: the row repeats an earlier one"),
        (["1", "2"], 2, 'line 4: meter "m" has another value for this time on line 3; the later row wins'),
        (["1", "2", "1"], 2, "line 5: the row repeats"),
        (["1", "Null"], 1, ""),
        (["Null", "1"], 1, ""),
    ],
)
def test_the_later_row_wins_but_no_repeat_or_blank_undoes_it(files, values, winner, notice):
    result = files.read(one_meter(f"{DAY} 08:00Z,5", *(f"{DAY} 08:30Z,{value}" for value in values)))
    assert result.kwh == [5, winner]
    assert notice in result.notices


def energy_by_minute(rows):
    """The messages' rule, applied to one row after another."""
    minutes, seen = {}, set()
    for row in rows:
        start, length, kwh = row
        if kwh is not None and row not in seen:
            minutes |= dict.fromkeys(range(start, start + length), kwh / length)
        seen.add(row)
    return minutes


ROW = st.tuples(
    st.sampled_from(range(0, 120, 15)), st.sampled_from([15, 30, 60]), st.sampled_from([None, 1, 2])
)


@given(st.lists(ROW, min_size=1, max_size=12))
def test_runs_mean_what_the_rows_meant_one_by_one(tmp_path_factory, rows):
    lines = [f"{DAY} {start // 60}:{start % 60:02}Z,{length},{kwh or ''}" for start, length, kwh in rows]
    lines.append(f"{DAY} 12:00Z,15,7")
    result = Files(tmp_path_factory.getbasetemp()).read(one_meter(*lines, value="minutes,kwh"))
    read = [(int(at[-5:-3]) * 60 + int(at[-2:]), length, kwh) for _, at, length, kwh in result.intervals]
    assert energy_by_minute(read) == energy_by_minute([*rows, (720, 15, 7)])


@pytest.mark.parametrize(
    "counts",
    [
        [13423.7, 13423.8],
        [13423.7, 13423.8, 13423.8, 13424.1],
        [99999.7, 99999.8, 99999.9, 99999.95, 0.1, 0.2],
        list(accumulate(uneven(30))),
        list(accumulate(uneven(60))) * 3,
        [step / 4 for step in range(120)],
    ],
    ids=["two", "high", "rolls over", "from zero", "reset daily", "steady from zero"],
)
def test_a_register_is_not_taken_for_interval_energy(files, counts):
    refusal = files.refusal(of_values(counts))
    assert "cumulative register" in refusal
    assert "--values cumulative" in refusal
    assert files.read(of_values(counts), values="interval").kwh == counts


@pytest.mark.parametrize(
    "values", [[250] * 40, [100, 150, 200], [5000, 5001, 5000, 5002], [0] * 30 + [4], uneven(200)]
)
def test_steady_large_or_briefly_rising_loads_are_no_register(files, values):
    assert files.read(of_values(values)).kwh == values


@pytest.mark.parametrize(("value", "options"), [("kwh", {"values": "cumulative"}), ("Cumulative kWh", {})])
@pytest.mark.parametrize("time", ["start", "end", "time"])
def test_a_register_is_read_as_its_differences(files, time, value, options):
    result = files.read(of_values([13423.7, 13423.8, 13424.3, 0.2, 0.6], time=time, value=value), **options)
    assert (result.clocks, result.kwh) == (["00:00", "00:15", "00:30", "00:45"], [0.1, 0.5, None, 0.4])
    assert 'line 5: the register of meter "m" goes back' in result.notices


def test_a_silence_of_a_register_is_a_gap(files):
    rows = [
        f"{DAY} {clock}Z,{count}" for clock, count in (("8:00", 10), ("8:15", 11), ("9:15", 20), ("9:30", 22))
    ]
    result = files.read(one_meter(*rows), values="cumulative")
    assert (result.clocks, result.kwh) == (["08:00", "09:15"], [1, 2])


def test_values_that_often_fall_are_no_register_whatever_the_flag(files):
    assert "no register's count" in files.refusal(of_values(uneven(20)), values="cumulative")


@pytest.mark.parametrize("value", ["kwh", "kW"])
@pytest.mark.parametrize("time", ["start", "end"])
def test_an_hourly_column_in_a_quarter_hourly_table_is_hourly(files, time, value):
    if time == "start":
        cells, offset = [4, "", "", "", 8, "", "", "", 2, 1, 2, 1], 0
    else:
        cells, offset = ["", "", "", 4, "", "", "", 8, 2, 1, 2, 1], 1
    times = instants(f"{DAY} 00:00Z", 15, 13)[offset:]
    text = table(
        f"{time},m1 ({value}),m2 ({value})",
        *(f"{at},{cell},1" for at, cell in zip(times, cells, strict=False)),
    )
    result = files.read(text)
    assert result.intervals[:2] == [("m1", f"{DAY} 00:00", 60, 4), ("m1", f"{DAY} 01:00", 60, 8)]
    assert result.minutes[2:] == [15] * 16
    assert "has a value every 60 minutes" in result.notices
    assert files.read(text, interval_minutes=15).minutes == [15] * 24


@pytest.mark.parametrize("lost_as", ["no row", "a blank"])
def test_a_meter_that_loses_many_rows_at_random_only_has_gaps(files, lost_as):
    generator = random.Random(1)
    rows = [
        f"{meter},{at},{'' if generator.random() < 0.2 else kwh}"
        for meter in range(10)
        for at, kwh in zip(instants(f"{DAY} 00:00Z", 15, 1000), uneven(), strict=True)
    ]
    kept = [row for row in rows if lost_as == "a blank" or not row.endswith(",")]
    assert set(files.read(table("meter,start,kwh", *kept)).minutes) == {15}


def test_a_late_row_for_midnight_stays_on_its_date(files):
    text = at_utc("00:00 00:30 01:00 23:00 23:30 00:00", time="end")
    assert files.read(text).intervals[0] == ("m", "2026-01-12 23:30", 30, uneven()[5])
