"""The markets' rules, the control group and the placebo days: by hand, and against the plain calculation."""

import random
from datetime import datetime, timedelta
from decimal import Decimal

import pytest

from fairshed.lifecycle.journal import Journal
from fairshed.messages import Open, Refusal, event_from, terms_json
from fairshed.settlement import (
    OtherEvent,
    Revision,
    freeze,
    needed_span,
    running_totals,
    settle,
    window_is_complete,
)
from tests.settlement import plain
from tests.settlement.building import ZONE, Settled, Store, at, event_of, history, member, opening, reading
from tests.settlement.test_baselines import BUSINESS_DAYS, NUMBERED, SUNDAY, day_with, days_before

MIDDLE = {"method": "x-of-y", "keep": 8, "of": 10, "drop_highest": 1}
LATEST = {"method": "x-of-y", "keep": 1, "of": 1}
AROUND = {"adjust_minutes": [[120, 180], [-180, -120], [-60, 0]]}
FIELDS = [
    MIDDLE,
    MIDDLE | {"other_days": {"keep": 2, "of": 4}, "adjustment": "ratio"},
    MIDDLE | {"lookback_days": 10, "min_days": 2},
    {"method": "high-5-of-10", "lookback_days": 6, "min_days": 2, "placebo_days": 3},
    {"method": "high-4-of-5", "low_day_ratio": "0.85", "placebo_days": 4},
    {"adjustment": "ratio", "adjust_limits": ["0.95", "1.4"], "placebo_days": 10, **AROUND},
    {"adjustment": "additive", "adjust_limits": ["0.9", "1.05"], "adjust_minutes": [[0, 45]]},
    {"method": "meter-before", "placebo_days": 5},
    {"method": "high-4-of-5", "adjustment": "control", "placebo_days": 2, "low_day_ratio": "0.5"},
    {"method": "meter-before", "adjustment": "control", "adjust_limits": ["0.99", "1.01"]},
]


def assert_as_plain(fields, store, slots, controls, slot_seconds):
    """`slots` has every meter's."""
    control = None
    if fields["baseline"].get("adjustment") == "control":
        fields = fields | {"baseline": fields["baseline"] | {"control_meter_ids": controls}}
        control = plain.control_group(fields, [slots[meter] for meter in controls], slot_seconds)
    payouts = Settled(fields, store).payouts
    for one in fields["participants"]:
        meters, payout = one.get("meter_ids", [one["participant_id"]]), payouts[one["participant_id"]]
        home = plain.Home(fields, [slots[meter] for meter in meters], slot_seconds)
        energies = payout.baseline_kwh, payout.metered_kwh, payout.baseline_error_kwh
        assert [kwh and kwh * 1000 for kwh in energies] == [
            *home.measured(control)[:2],
            home.error_wh(control),
        ]


@pytest.fixture(scope="module", params=["2026-03-08", "2026-11-01"])
def near_a_change(request):
    """Hours with gaps and some quiet days, around a change of New York's clocks."""
    rng, midnight = random.Random(request.param), at(f"{request.param}T00:00")

    def meter(name, gap_share, least_wh):
        levels = [rng.choice([1, 1, 1, 0.3]) for _ in range(32)]
        wh = [round(level * rng.randint(least_wh, 999)) for level in levels for _ in range(24)]
        kwh = [None if rng.random() < gap_share else each / 1000 for each in wh]
        return reading((midnight - timedelta(22)).isoformat(), kwh, 60, name)

    controls = [f"c{number}" for number in range(34)]
    readings = [meter("x", 0.01, -50), meter("y", 0, 0), meter("solar", 0.01, -2000)]
    readings += [meter(name, 0.003, 0) for name in controls]
    return midnight, Store(readings), plain.slots_of(readings, 900), controls


@pytest.mark.parametrize("baseline", FIELDS, ids=str)
def test_each_field_matches_the_plain_calculation_across_a_clock_change(near_a_change, baseline):
    midnight, *data = near_a_change
    roster = [member("a", meter_ids=["x", "y"]), member("solar")]
    # Just after the change, so that it falls in the adjustment hours; on the next days; and a week later.
    for days, hour, hours in [(0, 3, 2), (2, 17.25, 1.5), (7, 1, 2)]:
        start = midnight.timestamp() + 86400 * days + 3600 * hour
        window = (datetime.fromtimestamp(one, ZONE).isoformat() for one in (start, start + 3600 * hours))
        assert_as_plain(opening(roster, *window, baseline=baseline), *data, 900)


def test_a_placebo_day_of_a_long_window_is_never_its_own_baseline(near_a_change):
    midnight, *data = near_a_change
    window = ((midnight + timedelta(days=4, hours=hours)).isoformat() for hours in (6, 36))
    assert_as_plain(opening([member("y")], *window, baseline=LATEST | {"placebo_days": 3}), *data, 900)


def test_the_middle_eight_of_ten_leave_out_the_highest_and_the_lowest():
    why = Settled(opening(baseline=MIDDLE), NUMBERED).why
    assert days_before(why.days_used) == BUSINESS_DAYS[1:9]
    assert (days_before(why.days_dropped), days_before(why.days_not_kept)) == ([14], [1, 14])


def test_other_days_drop_none():
    why = Settled(opening(baseline=MIDDLE | {"other_days": {"keep": 2, "of": 3}}, **SUNDAY), NUMBERED).why
    assert (days_before(why.days_used), why.days_dropped) == ([10, 11], None)


@pytest.mark.parametrize(("min_days", "used"), [(3, [1, 2, 5]), (4, [])])
def test_too_few_days_to_choose_from_all_count_if_they_reach_min_days(min_days, used):
    settled = Settled(opening(baseline=MIDDLE | {"min_days": min_days}), history({0: 1, 1: 1, 2: 2, 5: 9}))
    assert (days_before(settled.why.days_used), settled.why.days_dropped) == (used, None)


@pytest.mark.parametrize(("lookback_days", "used"), [(89, []), (90, [90])])
def test_the_last_day_of_the_lookback_counts(lookback_days, used):
    fields = opening(baseline=LATEST | {"lookback_days": lookback_days})
    assert days_before(Settled(fields, history({90: 1})).why.days_used) == used


def test_a_low_day_gives_way_to_an_older_one_that_meets_the_same_bar():
    fields = opening(baseline={"method": "x-of-y", "keep": 3, "of": 3, "low_day_ratio": "0.25"})
    why = Settled(fields, history({1: 11, 2: 0, 5: 13, 6: "1.999", 7: 2, 8: 50})).why
    assert (days_before(why.days_used), days_before(why.days_low)) == ([1, 5, 7], [2, 6])


@pytest.mark.parametrize(
    ("adjustment", "window", "lead", "baseline_kwh", "is_limited"),
    [
        ("ratio", 10, 14, 28, None),
        ("ratio", 10, 16, 30, True),
        ("additive", 10, 0, 18, True),
        ("additive", -10, 30, -18, True),
        ("additive", -10, 0, -30, True),
    ],
)
def test_limits_are_multiples_of_the_unadjusted_baseline(adjustment, window, lead, baseline_kwh, is_limited):
    terms = LATEST | {"adjustment": adjustment, "adjust_limits": ["0.9", "1.5"]}
    settled = Settled(opening(baseline=terms), history({0: day_with(lead, 1), 1: day_with(10, window)}))
    assert (settled.a.baseline_kwh, settled.why.adjustment_is_limited) == (baseline_kwh, is_limited)


def test_a_close_waits_for_adjustment_hours_after_the_end():
    fields = opening(baseline=LATEST | {"adjustment": "additive", **AROUND})
    early, whole = (history({1: 1, 0: [2] * hours}) for hours in (21, 22))
    assert [window_is_complete(event_of(fields), Store(each)) for each in (early, whole)] == [False, True]
    assert (Settled(fields, early).a.flags, Settled(fields, whole).a.baseline_kwh) == (("no_adjustment",), 4)
    assert needed_span(event_from(fields))[1] == at("2026-07-15T22:00").timestamp()


def test_the_error_is_the_largest_miss_of_the_placebo_days_that_have_a_baseline():
    readings = history({0: 1, 1: 5, 2: 4, 5: 7, 6: 17})
    for placebo_days, error_kwh, count in [(0, None, None), (1, 2, 1), (2, 6, 2), (9, 20, 3)]:
        settled = Settled(opening(baseline=LATEST | {"placebo_days": placebo_days}), readings)
        assert (settled.a.baseline_error_kwh, settled.why.placebo_day_count) == (error_kwh, count)
        assert settled.a.baseline_kwh == 10


def test_placebo_days_change_nothing_but_the_error():
    readings = history(dict.fromkeys(range(30), 1) | {8: 5000, 9: [None] * 24})
    terms = {"method": "high-4-of-5"}
    without, with_placebos = (
        Settled(
            opening(baseline=terms | {"placebo_days": days}, checks={"implausible_data": "hold"}), readings
        )
        for days in (0, 10)
    )
    assert with_placebos.a.model_copy(update={"baseline_error_kwh": None}) == without.a
    assert with_placebos.why.model_copy(update={"placebo_day_count": None}) == without.why


CONTROLS = [f"c{number}" for number in range(30)]
HOME = history({0: 1, 1: 10})
USUAL = HOME + [one for meter in CONTROLS for one in history({0: 3, 1: 2}, meter)]


def controlled(*more, **terms):
    return opening(
        baseline=LATEST | {"adjustment": "control", "control_meter_ids": [*CONTROLS, *more]}, **terms
    )


def during_the_event(participant_ids, meter_ids):
    start, end = (int(at(f"2026-07-15T{hour}:00").timestamp()) for hour in (18, 22))
    return [OtherEvent(start, end, participant_ids, meter_ids)]


@pytest.mark.parametrize(
    ("days", "others", "count"),
    [
        pytest.param({0: 3, 1: 2}, [], 31, id="usual"),
        pytest.param({0: [9] * 18, 1: 2}, [], 30, id="a gap"),
        pytest.param({0: 9}, [], 30, id="no baseline"),
        pytest.param({0: 9, 1: 2}, during_the_event({"p"}, {"odd"}), 30, id="in another event"),
        pytest.param({0: 3, 1: 2}, during_the_event({"odd"}, {"m"}), 31, id="a participant's namesake"),
        pytest.param({0: "22.001", 1: 2}, [], 30, id="far off"),
    ],
)
def test_the_controls_that_count_scale_the_baseline_past_the_cap(days, others, count):
    settled = Settled(controlled("odd"), USUAL + history(days, "odd"), others)
    why = settled.why
    assert (list(settled.payouts), settled.a.baseline_kwh, why.adjustment_wh) == (["a"], 30, 10_000)
    assert (why.control_meter_count, why.control_baseline_wh) == (count, 4000 * count)
    assert (why.control_metered_wh, why.adjustment_ratio) == (6000 * count, Decimal("1.5"))


def test_a_control_at_exactly_ten_times_the_mean_counts():
    assert Settled(controlled("odd"), USUAL + history({0: 22, 1: 2}, "odd")).why.control_meter_count == 31


@pytest.mark.parametrize(
    ("readings", "words"),
    [
        (USUAL[:-2], "29 of the 30 control meters count"),
        (HOME + [one for meter in CONTROLS for one in history({0: -1, 1: -1}, meter)], "more than 0"),
    ],
)
def test_without_a_control_group_the_event_is_held_and_runs_unadjusted(readings, words):
    event, store = event_of(controlled()), Store(readings)
    held = settle(freeze(event, store))
    assert (held.reason, held.awaits_data, words in held.detail) == ("no_control", True, True)
    (so_far,) = running_totals(event, store, 2**40).participants
    assert (so_far.baseline_kwh, so_far.flags) == (20, ("no_adjustment",))


def test_a_close_waits_for_the_controls_and_the_digest_covers_them():
    event = event_of(controlled())
    assert [window_is_complete(event, Store(each)) for each in (USUAL[:-2], USUAL)] == [False, True]
    corrected = [*USUAL, reading("2026-07-14T17:00", 3, meter="c7", version=1)]
    assert len({settle(freeze(event, Store(each))).input_digest for each in (USUAL, corrected)}) == 2
    assert running_totals(event, Store(USUAL), 2**40).baseline_kwh == 30


@pytest.mark.parametrize(
    ("opened", "message"),
    [
        (controlled(), {"type": "enroll", "participants": [member("b", meter_ids=["m", "c3"])]}),
        (controlled(), {"type": "amend", "request_id": "r", "participants": [member("c3")]}),
        (
            opening([member("c3")]),
            {"type": "amend", "request_id": "r", "terms": {"baseline": controlled()["baseline"]}},
        ),
    ],
)
def test_no_meter_is_both_a_control_and_a_participants(opened, message):
    with pytest.raises(Refusal, match=r'"c3" .* is in baseline\.control_meter_ids'):
        Journal(event_from(opened)).take(event_from({"event_id": "e", **message}))


RATIO = {"adjustment": "ratio"}


@pytest.mark.parametrize(
    ("baseline", "words"),
    [
        ({"drop_highest": 1}, '"drop_highest" belongs to the method "x-of-y"'),
        (MIDDLE | {"drop_highest": 3}, '"drop_highest" and "keep" add up to more than "of"'),
        ({"other_days": {"keep": 1, "of": 2}}, '"other_days" belongs to the method "x-of-y"'),
        (MIDDLE | {"other_days": {"keep": 3, "of": 2}}, '"other_days" needs keep at most of'),
        ({"method": "high-4-of-5", "min_days": 6}, '"min_days" is more than the 5 days'),
        (MIDDLE | {"lookback_days": 9}, '"of" is more than the 9 days of "lookback_days"'),
        ({"lookback_days": 91}, "lookback_days: Input should be less than or equal to 90"),
        ({"placebo_days": 46}, '"placebo_days" is more than the 45 days'),
        ({"low_day_ratio": 25}, "low_day_ratio: must be between 0 and 1"),
        ({"method": "meter-before", "low_day_ratio": "0.5"}, '"low_day_ratio" chooses past days'),
        ({"method": "provided", "placebo_days": 5}, '"placebo_days" needs a rule'),
        ({"method": "provided", "adjustment": "control", "control_meter_ids": ["c"]}, "needs a rule"),
        (AROUND, '"adjust_minutes" needs the "adjustment"'),
        (RATIO | {"adjust_minutes": [[-60, 60]]}, "adjust_minutes[0]: must not cover the event"),
        (RATIO | {"adjust_minutes": [[-60, -120]]}, "adjust_minutes[0]: must end after it starts"),
        (RATIO | {"adjust_minutes": [[0, 60], [30, 90]]}, "adjust_minutes: has spans that overlap"),
        ({"adjust_limits": [0, 2]}, '"adjust_limits" needs an "adjustment"'),
        (RATIO | {"adjust_limits": [0, 2], "cap": "0.2"}, '"adjust_limits" and "cap"'),
        (RATIO | {"adjust_limits": [80, 120]}, "adjust_limits: must be a multiple of at most 1"),
        ({"adjustment": "control"}, 'needs "control_meter_ids"'),
        ({"control_meter_ids": ["c"]}, '"control_meter_ids" needs the "adjustment" "control"'),
        (
            {"adjustment": "control", "control_meter_ids": ["c", "c"]},
            "control_meter_ids: lists a meter twice",
        ),
    ],
)
def test_terms_that_contradict_each_other_are_refused(baseline, words):
    with pytest.raises(Refusal) as refusal:
        event_from(opening(baseline=baseline))
    assert words in refusal.value.detail


def test_terms_come_back_from_the_store_and_have_one_spelling():
    for baseline in FIELDS[:8]:
        terms = event_from(opening(baseline=baseline))
        assert Open.model_validate_json(terms.model_dump_json()) == terms
    defaults = {"lookback_days": 45, "adjust_minutes": [[-240, -60]], "low_day_ratio": "0.0"}
    assert terms_json(event_from(opening(baseline=defaults))) == terms_json(event_from(opening()))
    assert terms_json(event_from(controlled("y", "x"))) == terms_json(event_from(controlled("x", "y")))


def test_a_capacity_period_counts_an_events_delivery_with_its_control_ratio():
    frozen = list(freeze(event_of(controlled()), Store(USUAL)))
    program = {"kind": "capacity", "event_ids": ["e"], "price_per_kw": 1}
    fields = opening(start="2026-07-01T00:00", end="2026-08-01T00:00", event_id="july", program=program)
    del fields["checks"]
    period = event_of(fields)._replace(listed_events=[Revision("e", 1, lambda: frozen)])
    assert settle(freeze(period, Store([]))).deliveries.delivered_wh.tolist() == [28_000]
