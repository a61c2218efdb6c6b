"""New York skipped 02:00 to 03:00 on 2026-03-08, and had 01:00 to 02:00 twice on 2026-11-01."""

import random
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.settlement import plain
from tests.settlement.building import ZONE, Settled, at, member, opening, other_event, reading

LATEST_DAY = {"method": "x-of-y", "keep": 1, "of": 1}


def clock_hours(first, days):
    """Each hour's kWh is the hour on the clock; the second 01:00 has 100."""
    start = int(at(first).timestamp())
    clocks = [datetime.fromtimestamp(start + 3600 * hour, ZONE) for hour in range(24 * days)]
    return [reading(first, [100 if clock.fold else clock.hour for clock in clocks])]


SPRING, AUTUMN = clock_hours("2026-02-01T00:00", 50), clock_hours("2026-10-01T00:00", 50)


def test_days_before_a_change_are_read_at_the_same_clock_times():
    assert (
        Settled(opening(start="2026-03-10T17:00", end="2026-03-10T19:00"), SPRING).a.baseline_kwh == 17 + 18
    )


def test_without_a_zone_the_offset_of_start_holds_on_every_day():
    fields = opening(start="2026-03-09T17:00", end="2026-03-09T19:00", timezone=None)
    assert Settled(fields, SPRING).a.baseline_kwh == 16 + 17


def test_a_window_over_the_skipped_hour_leaves_it_out_of_the_baseline():
    payout = Settled(opening(start="2026-03-08T01:00", end="2026-03-08T04:00"), SPRING).a
    assert (payout.baseline_kwh, payout.metered_kwh, payout.data_coverage) == (1 + 3, 1 + 3, 1)


def test_a_window_over_the_doubled_hour_has_it_twice_in_the_baseline():
    payout = Settled(opening(start="2026-11-01T00:00", end="2026-11-01T03:00"), AUTUMN).a
    assert (payout.baseline_kwh, payout.metered_kwh) == (0 + 1 + 1 + 2, 0 + 1 + 100 + 2)


def test_a_day_that_skipped_an_hour_of_the_window_is_not_eligible():
    fields = opening(start="2026-03-14T01:00", end="2026-03-14T04:00", baseline=LATEST_DAY)
    assert Settled(fields, SPRING).why.days_used == (date(2026, 3, 7),)


def test_a_day_that_had_an_hour_twice_gives_the_first():
    settled = Settled(opening(start="2026-11-07T00:00", end="2026-11-07T03:00", baseline=LATEST_DAY), AUTUMN)
    assert (settled.why.days_used, settled.a.baseline_kwh) == ((date(2026, 11, 1),), 0 + 1 + 2)


def test_a_window_across_midnight_belongs_to_the_day_on_which_it_starts():
    settled = Settled(opening(start="2026-10-19T23:00", end="2026-10-20T02:00", baseline=LATEST_DAY), AUTUMN)
    assert (settled.why.days_used, settled.a.baseline_kwh) == ((date(2026, 10, 16),), 23 + 0 + 1)


def test_a_window_across_midnight_reads_no_excluded_date():
    window = {"start": "2026-10-22T23:00", "end": "2026-10-23T02:00"}
    excluded = Settled(opening(baseline=LATEST_DAY | {"exclude_dates": ["2026-10-21"]}, **window), AUTUMN)
    other = [other_event("2026-10-21T12:00", "2026-10-21T13:00", "a")]
    with_other = Settled(opening(baseline=LATEST_DAY, **window), AUTUMN, other)
    assert excluded.why.days_used == with_other.why.days_used == (date(2026, 10, 19),)


def test_a_window_of_several_days_is_never_its_own_baseline():
    settled = Settled(opening(start="2026-10-22T12:00", end="2026-10-24T13:00", baseline=LATEST_DAY), AUTUMN)
    assert settled.why.days_used == (date(2026, 10, 19),)


CHANGES = [
    ("America/New_York", "2026-03-08"),
    ("America/New_York", "2026-11-01"),
    ("Australia/Lord_Howe", "2026-10-04"),  # by half an hour
    ("America/Santiago", "2026-04-05"),  # at midnight
    ("America/Santiago", "2026-09-06"),
    ("Africa/Cairo", "2026-04-24"),  # on a Friday
]
METHODS = ["10-in-10", "high-5-of-10", "high-4-of-5"]


@pytest.mark.parametrize(("zone", "day"), CHANGES)
def test_any_window_near_a_change_matches_the_plain_calculation(zone, day):
    rng = random.Random(day)
    midnight = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone))
    first = (midnight - timedelta(25)).isoformat()
    readings = [
        reading(
            first,
            [None if rng.random() < 0.002 else rng.randint(-50, 999) / 1000 for _ in range(count)],
            *more,
        )
        for count, *more in ((35 * 48, 30, "x"), (35 * 32, 45, "y"))
    ]
    meters = list(plain.slots_of(readings, 900).values())
    for _ in range(25):
        start = int(midnight.timestamp()) + 86400 * rng.choice([0, 0, 1, 6, 7]) + 900 * rng.randint(-12, 28)
        end = start + 900 * rng.choice([1, 6, 13, 20, 110])
        fields = opening(
            [member("a", meter_ids=["x", "y"])],
            *(datetime.fromtimestamp(instant, midnight.tzinfo).isoformat() for instant in (start, end)),
            timezone=zone,
            baseline={"method": rng.choice(METHODS), "adjustment": rng.choice([None, "ratio", "additive"])},
        )
        payout = Settled(fields, readings).a
        found = (
            payout.baseline_kwh * 1000,
            payout.metered_kwh * 1000,
            pytest.approx(float(payout.data_coverage)),
        )
        assert plain.measure(fields, meters, 900) == found, fields
