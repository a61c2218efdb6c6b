from datetime import date, timedelta
from decimal import Decimal

import pytest

from tests.settlement.building import WEDNESDAY, Settled, history, member, opening, other_event, reading

# On each day, every hour's kWh is the number of days before the event: 4 and 3 are the last weekend.
NUMBERED = history({days: days for days in range(50)})
BUSINESS_DAYS = [1, 2, 5, 6, 7, 8, 9, 12, 13, 14, 15, 16]
SUNDAY = {"start": "2026-07-12T17:00", "end": "2026-07-12T19:00"}


def days_before(dates):
    return [(WEDNESDAY - day).days for day in dates or ()]


def day_with(lead, window):
    return [99] * 13 + [lead] * 3 + [99] + [window] * 2 + [99] * 5


@pytest.mark.parametrize(
    ("baseline", "on_wednesday", "on_sunday"),
    [
        ({"method": "10-in-10"}, BUSINESS_DAYS[:10], [4, 10, 11, 17]),
        ({"method": "high-5-of-10"}, [8, 9, 12, 13, 14], [11, 17, 18]),
        ({"method": "high-4-of-5"}, [2, 5, 6, 7], [10, 11]),
        ({"method": "x-of-y", "keep": 2, "of": 4}, [5, 6], [11, 17]),
    ],
)
def test_a_baseline_is_the_mean_of_the_kept_days_of_the_events_type(baseline, on_wednesday, on_sunday):
    for window, expected in (({}, on_wednesday), (SUNDAY, on_sunday)):
        settled = Settled(opening(baseline=baseline, **window), NUMBERED)
        assert days_before(settled.why.days_used) == expected
        assert settled.why.days_used_wh == tuple(2000 * days for days in expected)
        assert settled.a.baseline_kwh == round(Decimal(2 * sum(expected)) / len(expected), 3)


def test_a_tie_goes_to_the_later_day():
    settled = Settled(opening(baseline={"method": "high-4-of-5"}), history(dict.fromkeys(range(10), 1)))
    assert days_before(settled.why.days_used) == [1, 2, 5, 6]
    assert days_before(settled.why.days_not_kept) == [7]


@pytest.mark.parametrize(
    ("method", "window", "enough"),
    [
        ("10-in-10", {}, [1, 2, 5, 6, 7]),
        ("high-5-of-10", {}, [1, 2, 5, 6, 7]),
        ("high-4-of-5", {}, [1, 2, 5, 6]),
        ("10-in-10", SUNDAY, [4, 10, 11, 17]),
        ("high-5-of-10", SUNDAY, [4, 10, 11]),
        ("high-4-of-5", SUNDAY, [4, 10]),
    ],
)
def test_too_few_days_make_no_baseline_and_no_delivery(method, window, enough):
    fields, event_days = opening(baseline={"method": method}, **window), {0: 1, 3: 1}
    assert Settled(fields, history(event_days | dict.fromkeys(enough, 3))).a.delivered_kwh == 4
    short = Settled(fields, history(event_days | dict.fromkeys(enough[1:], 3))).a
    assert (short.baseline_kwh, short.metered_kwh, short.delivered_kwh, short.shortfall_kwh) == (2, 2, 0, 1)
    assert (short.flags, short.data_coverage) == (("no_baseline",), 0)


def test_the_45th_day_before_counts_and_the_46th_does_not():
    fields = opening(baseline={"method": "x-of-y", "keep": 1, "of": 45})
    fields |= {"start": "2026-07-16T17:00:00-04:00", "end": "2026-07-16T19:00:00-04:00"}
    assert Settled(fields, history({44: 1})).why.days_used == (date(2026, 6, 1),)
    fields |= {"start": "2026-07-17T17:00:00-04:00", "end": "2026-07-17T19:00:00-04:00"}
    assert Settled(fields, history({44: 1})).why.days_used is None


@pytest.mark.parametrize("holidays", ["US", "US-NY", ["2026-07-03"]])
def test_a_holiday_is_no_business_day(holidays):
    used = Settled(opening(baseline={"holidays": holidays}), NUMBERED).why.days_used
    assert days_before(used) == [1, 2, 5, 6, 7, 8, 9, 13, 14, 15]
    used = Settled(opening(baseline={"holidays": holidays}, **SUNDAY), NUMBERED).why.days_used
    assert days_before(used) == [4, 10, 11, 12]


def test_an_event_on_a_holiday_is_compared_with_days_off():
    settled = Settled(opening(baseline={"holidays": [str(WEDNESDAY)]}), NUMBERED)
    assert days_before(settled.why.days_used) == [3, 4, 10, 11]


def test_excluded_dates_give_way_to_older_days():
    settled = Settled(opening(baseline={"exclude_dates": ["2026-07-14", "2026-07-09"]}), NUMBERED)
    assert days_before(settled.why.days_used) == [2, 5, 7, 8, 9, 12, 13, 14, 15, 16]


def test_another_event_takes_its_days_from_its_own_participants_only():
    others = [
        other_event("2026-07-14T06:00", "2026-07-14T07:00", "a"),
        other_event("2026-07-08T23:00", "2026-07-09T01:00", "a", "stranger"),
        other_event("2026-07-06T23:00", "2026-07-07T00:00", "a", "b"),
    ]
    readings = NUMBERED + history({days: days for days in range(50)}, "b")
    settled = Settled(opening([member("a"), member("b")]), readings, others)
    assert days_before(settled.why.days_of_other_events) == [1, 6, 7, 9]
    assert days_before(settled.why.days_used) == [2, 5, 8, 12, 13, 14, 15, 16, 19, 20]
    assert days_before(settled.explanations["b"].days_used) == [1, 2, 5, 6, 7, 8, 12, 13, 14, 15]


@pytest.mark.parametrize(("adjustment", "incomplete"), [(None, [1]), ("ratio", [1, 2])])
def test_a_day_needs_data_in_the_window_and_in_the_adjustment_hours_if_used(adjustment, incomplete):
    days = dict.fromkeys(range(20), 1) | {1: day_with(1, None), 2: day_with(None, 1)}
    settled = Settled(opening(baseline={"adjustment": adjustment}), history(days))
    assert days_before(settled.why.days_incomplete) == incomplete
    assert days_before(settled.why.days_used) == BUSINESS_DAYS[len(incomplete) :][:10]


def test_a_day_needs_data_from_every_meter():
    readings = NUMBERED + history(dict.fromkeys([0, *range(2, 20)], 100), "b")
    settled = Settled(opening([member("a", meter_ids=["a", "b"])]), readings)
    assert settled.a.baseline_kwh == 200 + Decimal(2 * sum(BUSINESS_DAYS[1:11])) / 10


@pytest.mark.parametrize(
    ("terms", "usual_lead", "lead", "baseline_kwh"),
    [
        ({"adjustment": "ratio"}, 10, 11, 22),
        ({"adjustment": "ratio"}, 10, 20, 24),
        ({"adjustment": "ratio"}, 10, -5, 16),
        ({"adjustment": "ratio", "cap": "0.5"}, 10, 20, 30),
        ({"adjustment": "ratio", "cap": 0}, 10, 20, 20),
        ({"adjustment": "ratio"}, 0, 20, 20),
        ({"adjustment": "ratio"}, -10, -11, 20),
        ({"adjustment": "additive"}, 10, 13, 26),
        ({"adjustment": "additive"}, 30, 0, -40),
    ],
)
def test_an_adjustment_compares_the_three_hours_from_four_hours_before(terms, usual_lead, lead, baseline_kwh):
    days = {days: day_with(usual_lead, 10) for days in BUSINESS_DAYS} | {0: day_with(lead, 1)}
    settled = Settled(opening(baseline=terms), history(days))
    assert (settled.a.baseline_kwh, settled.a.flags) == (baseline_kwh, ())
    why = settled.why
    assert (why.unadjusted_baseline_wh, why.adjustment_wh) == (20_000, 1000 * (baseline_kwh - 20))
    assert (why.usual_lead_wh, why.lead_wh) == (3000 * usual_lead, 3000 * lead)


def test_an_adjustment_compares_with_the_kept_days_only():
    days = {0: day_with(11, 1), 1: day_with(50, 5), 2: day_with(10, 10)}
    terms = {"method": "x-of-y", "keep": 1, "of": 2, "adjustment": "ratio"}
    assert Settled(opening(baseline=terms), history(days)).a.baseline_kwh == 22


@pytest.mark.parametrize("adjustment", ["ratio", "additive"])
def test_a_gap_in_the_event_days_adjustment_hours_means_no_adjustment(adjustment):
    today = day_with(20, 1)
    today[14] = None
    days = {days: day_with(10, 10) for days in BUSINESS_DAYS} | {0: today}
    payout = Settled(opening(baseline={"adjustment": adjustment}), history(days)).a
    assert (payout.baseline_kwh, payout.flags, payout.data_coverage) == (20, ("no_adjustment",), 1)


def test_meter_before_carries_the_hour_before_through_the_window():
    fields = opening(baseline={"method": "meter-before"})
    assert Settled(fields, [reading("2026-07-15T15:30", [50, 1, 2, 0, 0, 0, 0], 30)]).a.baseline_kwh == 6
    with_gap = Settled(fields, [reading("2026-07-15T15:30", [50, None, 2, 0, 0, 0, 0], 30)])
    assert with_gap.a.flags == ("no_baseline",)


@pytest.mark.parametrize(("given", "metered_kwh"), [(9, "5.5"), ([1, 2, 6], "8"), ([7, 2], "3")])
def test_a_provided_baseline_fills_a_gap_with_its_own_steps(given, metered_kwh):
    fields = opening([member("a", baseline_kwh=given)], baseline={"method": "provided"})
    payout = Settled(fields, [reading("2026-07-15T17:00", [1, None])]).a
    assert (payout.baseline_kwh, payout.metered_kwh) == (9, Decimal(metered_kwh))
    assert (payout.flags, payout.data_coverage) == (("missing_data",), Decimal("0.5"))


def test_provided_steps_need_not_be_whole_seconds():
    fields = opening([member("a", baseline_kwh=[1, 2, 3, 4, 5, 6, 7])], baseline={"method": "provided"})
    assert Settled(fields, [reading("2026-07-15T17:00", 0)]).a.metered_kwh == 2 + 5 + 6 + 7


def test_a_baseline_that_was_not_provided_is_none_and_a_zero_is_one():
    fields = opening([member("a"), member("b", baseline_kwh=0)], baseline={"method": "provided"})
    settled = Settled(fields, history({0: 1}) + history({0: 1}, "b"))
    assert settled.column("flags") == [("no_baseline",), ()]
    assert settled.column("delivered_kwh") == [0, -2]


def test_a_gap_in_one_meter_earns_no_credit_for_any():
    fields = opening([member("a", meter_ids=["x", "y"], baseline_kwh=10)], baseline={"method": "provided"})
    readings = [reading("2026-07-15T17:00", [1, 1], meter="x"), reading("2026-07-15T17:00", 2, meter="y")]
    assert Settled(fields, readings).a.metered_kwh == 1 + 2 + 5


@pytest.mark.parametrize(
    ("kwh", "rounded"),
    [("0.0005", "0"), ("0.0015", "0.002"), ("-0.0025", "-0.002"), ("0.0005" + "0" * 35 + "1", "0.001")],
)
def test_totals_are_rounded_once_and_half_to_even(kwh, rounded):
    fields = opening(baseline={"method": "x-of-y", "keep": 1, "of": 1})
    readings = [
        reading(f"{WEDNESDAY - timedelta(days)}T17:00", ["0.0004", "0.0004", "-0.0008", kwh], 30)
        for days in (0, 1)
    ]
    payout = Settled(fields, readings).a
    assert payout.baseline_kwh == payout.metered_kwh == Decimal(rounded)


def test_the_chart_shows_the_adjusted_baseline_which_also_fills_a_gap():
    days = {days: [10] * 17 + [4, 8] + [10] * 5 for days in BUSINESS_DAYS}
    today = [reading("2026-07-15T13:00", [13] * 3), reading("2026-07-15T17:00", [1, 2, None, 3], 30)]
    chart = Settled(opening(baseline={"adjustment": "additive"}), history(days) + today).overview.chart
    assert chart.edges_seconds == (0, 1800, 3600, 5400, 7200)
    assert chart.series_wh == {"baseline": (3500, 3500, 5500, 5500), "metered": (1000, 2000, 5500, 3000)}
