"""Each check at its thresholds and under each action. Home "a" uses 1 kWh an hour, and pledges 1 kWh."""

from collections import Counter
from decimal import Decimal
from fractions import Fraction
from itertools import combinations
from math import comb

import pytest

from fairshed.settlement import ADVICE, OtherEvent, freeze, issue, running_totals, settle, window_is_complete
from fairshed.settlement.ledger.revisions import Request
from tests.settlement import households
from tests.settlement.building import (
    Settled,
    Store,
    at,
    event_of,
    history,
    member,
    opening,
    reading,
    reserve,
    with_shortfalls,
)

DAYS = history(dict.fromkeys(range(30), 1))
PROVIDED = {"method": "provided"}


def checked(readings, participants=None, others=(), checks=None, **terms):
    return Settled(opening(participants, checks=checks or {}, **terms), readings, others)


def fix(clock, kwh, minutes=60, day="07-15", **more):
    return reading(f"2026-{day}T{clock}", kwh, minutes, version=1, **more)


def seconds(clock, day="07-15"):
    return int(at(f"2026-{day}T{clock}").timestamp())


@pytest.mark.parametrize("sign", ["", "-"])
@pytest.mark.parametrize(
    ("usual_kwh", "max_kw", "kwh", "minutes", "action"),
    [
        (1, None, "100", 60, None),
        (1, None, "100.001", 60, "flag"),
        (1, None, "200", 60, "flag"),
        (1, None, "200.001", 60, "gap"),
        (1, None, "50.0000000000000000000000001", 15, "gap"),
        (1, None, "99999999999.9", 1, "gap"),
        (5, None, "150", 60, None),
        (5, None, "150.001", 60, "flag"),
        ("0.099", None, "250", 60, "flag"),
        ("0.04", None, "30", 60, None),
        ("0.04", None, "31", 60, "gap"),
        ("0.04", None, "81", 60, None),
        ("0.1", None, "150", 60, "gap"),
        (1, "1.2", "0.3", 15, None),
        (1, "1.2", "0.3000001", 15, "gap"),
        (1, 5000, "4000", 60, None),
    ],
)
def test_implausible_data_trips_past_its_thresholds(usual_kwh, max_kw, kwh, minutes, action, sign):
    readings = [*history(dict.fromkeys(range(30), usual_kwh)), fix("18:00", sign + kwh, minutes)]
    payout = checked(readings, [member("a", max_kw=max_kw)], checks={"outsized_delta": "ignore"}).a
    flags = {None: (), "flag": ("implausible_data",), "gap": ("missing_data", "implausible_data")}
    assert payout.flags == flags[action]
    if action == "gap":
        assert payout.delivered_kwh == 0
        assert float(payout.data_coverage) == pytest.approx(1 - minutes / 120)


@pytest.mark.parametrize(
    "baseline",
    [
        {"adjustment": "additive"},
        {"method": "high-4-of-5", "adjustment": "ratio"},
        {"method": "x-of-y", "keep": 1, "of": 1, "adjustment": "additive"},
    ],
)
@pytest.mark.parametrize("clock", ["18:00", "14:00"])
def test_an_older_day_takes_the_place_of_one_with_a_spike(baseline, clock):
    days = history({days: days + 1 for days in range(30)})
    settled = checked([*days, fix(clock, 9999, day="07-14")], baseline=baseline)
    without = checked(days, baseline=baseline | {"exclude_dates": ["2026-07-14"]})
    assert (settled.a.baseline_kwh, settled.a.flags) == (without.a.baseline_kwh, ("implausible_data",))
    assert "9,999 kW on 2026-07-14" in settled.why.findings["implausible_data"]


def test_a_spike_in_the_adjustment_hours_leaves_the_baseline_unadjusted():
    payout = checked([*DAYS, fix("14:00", 9999)], baseline={"adjustment": "additive"}).a
    assert (payout.baseline_kwh, payout.flags) == (2, ("no_adjustment", "implausible_data"))


def test_a_day_in_wh_loses_its_quiet_intervals_too():
    payout = checked([*DAYS, fix("17:00", [900, 40])]).a
    assert (payout.delivered_kwh, payout.data_coverage) == (0, 0)


def test_a_load_that_is_seldom_on_is_no_day_in_wh():
    standby = history(dict.fromkeys(range(30), "0.04"))
    payout = checked([*standby, fix("17:00", [50, 50]), fix("17:00", [50, 50], day="07-13")]).a
    assert (payout.baseline_kwh, payout.metered_kwh, payout.flags) == (Decimal("10.072"), 100, ())


@pytest.mark.parametrize(
    ("slip", "delivered_kwh"),
    [
        (fix("17:00", [500, 500], day="07-14"), 502),
        (fix("17:00", [-500, -500], day="07-14"), 502),
        (fix("18:00", 500) | {"version": 2}, 251),
        (fix("16:00", 250), 502),
    ],
)
def test_a_large_pledge_excuses_only_its_own_delivery(slip, delivered_kwh):
    payout = checked([*DAYS, fix("17:00", [-250, -250]), slip], [member("a", 500)]).a
    assert (payout.baseline_kwh, payout.delivered_kwh) == (2, delivered_kwh)


@pytest.mark.parametrize(("day", "coverage"), [("07-15", 0), ("07-14", 1)])
@pytest.mark.parametrize(("kwh", "trips"), [("50", False), ("50.001", True)])
def test_max_kw_also_bounds_the_sum_of_a_participants_meters(day, coverage, kwh, trips):
    readings = [
        each
        for meter in "xy"
        for each in [
            *history(dict.fromkeys(range(30), 1), meter),
            fix("17:00", [kwh] * 2, day=day, meter=meter),
        ]
    ]
    settled = checked(readings, [member("a", max_kw=100, meter_ids=["x", "y"])])
    assert ("implausible_data" in settled.a.flags) == trips
    if trips:
        assert (settled.a.baseline_kwh, settled.a.delivered_kwh, settled.a.data_coverage) == (4, 0, coverage)
        assert "100.002 kW together" in settled.why.findings["implausible_data"]


def test_a_spike_that_nobody_consults_trips_nothing_whoever_shares_its_page():
    newcomer = history({0: 1}, "b")  # makes the page read all days
    spikes = [fix("18:00", 9999, day="06-17"), fix("03:00", 9999)]
    settled = checked([*DAYS, *spikes, *newcomer], [member("a"), member("b")])
    assert settled.a.flags == ()


def test_max_kw_guards_load_following_too():
    program = {"kind": "load_following", "target_kwh": [1, 1], "revenue": 10}
    payout = checked([*DAYS, fix("18:00", 60)], [member("a", max_kw=24)], program=program).a
    assert (payout.metered_kwh, payout.flags) == (1, ("missing_data", "implausible_data"))


@pytest.mark.parametrize(
    ("terms", "metered_kwh", "reason"),
    [
        ({"baseline_kwh": 200}, 0, None),
        ({"baseline_kwh": "200.001"}, 0, "outsized_delta"),
        ({"baseline_kwh": 0}, "200.001", "outsized_delta"),
        ({"baseline_kwh": 0, "pledged_kwh": 20}, -400, None),
        ({"baseline_kwh": 0, "pledged_kwh": 20}, "-400.001", "outsized_delta"),
        ({"baseline_kwh": 9000, "max_kw": 5000}, 0, None),
        ({"baseline_kwh": 400, "pledged_kwh": 0}, 2, None),
        ({"baseline_kwh": 400, "pledged_kwh": 0}, "1.999", "outsized_delta"),
        ({"baseline_kwh": 400, "pledged_kwh": 0}, 0, None),
        ({}, 9000, None),
    ],
)
def test_outsized_delta_holds_past_its_thresholds(terms, metered_kwh, reason):
    roster = [member("a") | terms, member("b", 20, baseline_kwh=20)]
    assert checked([fix("17:00", metered_kwh, 120)], roster, baseline=PROVIDED).settlement.reason == reason


@pytest.mark.parametrize(
    ("homes", "terms", "metered_kwh", "outcome"),
    [
        (4, {"pledged_kwh": 5}, 2, None),
        (4, {"pledged_kwh": "5.001"}, 2, "hold"),
        (4, {"pledged_kwh": 8, "baseline_kwh": -4}, -4, None),
        (24, {"pledged_kwh": 6}, 2, "flag"),
        (23, {"pledged_kwh": 6}, 2, "hold"),
        (4, {"pledged_kwh": 100, "max_kw": 50}, 2, None),
        (4, {"pledged_kwh": 100, "max_kw": 49}, 2, "hold"),
        (4, {"pledged_kwh": 100}, -48, None),
        (4, {"pledged_kwh": 100, "baseline_kwh": None}, 2, None),
    ],
)
def test_large_pledge_flags_or_holds_past_its_thresholds(homes, terms, metered_kwh, outcome):
    roster = [member("a", baseline_kwh=2) | terms, *(member(f"h{n}", baseline_kwh=2) for n in range(homes))]
    summary = checked([fix("17:00", metered_kwh, 120)], roster, baseline=PROVIDED).settlement
    assert summary.flag_counts.get("large_pledge") == (outcome and 1)
    assert summary.reason == ("large_pledge" if outcome == "hold" else None)


@pytest.mark.parametrize("max_kw", [None, 300])
def test_a_battery_that_delivers_its_large_pledge_is_paid_as_without_checks(max_kw):
    names = ["a", "b", "c", "battery"]
    readings = [each for name in names for each in history(dict.fromkeys(range(30), "0.05"), name)]
    readings.append(fix("17:00", [-250, -250], meter="battery"))
    roster = [*map(member, names[:3]), member("battery", 500, max_kw=max_kw)]
    program = reserve(500, 2, 1000)
    paid = checked(readings, roster, program=program).column("amount_minor")
    assert paid == Settled(opening(roster, program=program), readings).column("amount_minor")
    assert paid[2] > 99_000


@pytest.mark.parametrize("baseline", [{}, {"adjustment": "ratio"}])
def test_a_battery_with_a_house_behind_it_is_paid_as_without_checks(baseline):
    readings, roster = [*DAYS, fix("17:00", [-250, -250])], [member("a", 500)]
    terms = {"program": reserve(500, 2, 1000), "baseline": baseline}
    assert checked(readings, roster, **terms).a.amount_minor == 100_000


@pytest.mark.parametrize(
    ("readings", "trips"),
    [
        ([fix("16:00", [0, 0, 0])], True),
        ([fix("17:00", [0, 0])], False),
        ([fix("16:00", [None, 0, 0])], False),
        ([fix("16:00", [0, 1, -1])], False),
        ([fix("16:00", [0, 0, "1e-40"])], False),
        (history(dict.fromkeys(range(30), 0)), False),
    ],
)
def test_zero_load_needs_zeros_throughout_and_a_positive_baseline(readings, trips):
    assert ("zero_load" in checked([*DAYS, *readings]).a.flags) == trips


@pytest.mark.parametrize(
    ("end", "minutes", "trips"),
    [("19", 120, False), ("19", 121, True), ("17:30", 60, False), ("17:30", 61, True)],
)
def test_coarse_data_is_longer_than_the_window_and_an_hour(end, minutes, trips):
    assert (
        "coarse_data" in checked([*DAYS, fix("17:00", 1, minutes)], end=f"2026-07-15T{end}").a.flags
    ) == trips


@pytest.mark.parametrize(
    ("start", "meter", "trips"), [("18:59", "a", True), ("19:00", "a", False), ("18:00", "x", False)]
)
def test_overlapping_event_goes_by_meter_and_window(start, meter, trips):
    other = OtherEvent(seconds(start), seconds("21:00"), {"a"}, {meter})
    assert ("overlapping_event" in checked(DAYS, others=[other]).a.flags) == trips


class Recorded(Store):
    """Gives each reading the record timestamp in its `recorded` field."""

    def __init__(self, readings):
        super().__init__(readings)
        self.recorded_ms = [each.get("recorded", seconds("23:00")) * 1000 for each in readings]

    def __call__(self, meter_ids, spans):
        (runs,) = super().__call__(meter_ids, [(0, 2**40)])
        runs.recorded_ms[:] = self.recorded_ms
        return [runs]


@pytest.mark.parametrize(
    ("recorded", "kwh", "coverage"),
    [
        (seconds("18:00"), [1, 1], 1),
        (seconds("18:00") - 1, [1, 1], 0.5),
        (0, [1, 1], 0),
        (seconds("17:30"), [1, None, 1], 0.5),
    ],
)
def test_future_data_goes_by_each_intervals_end(recorded, kwh, coverage):
    early = fix("17:00", kwh) | {"recorded": recorded}
    settled = checked(Recorded([*DAYS, early]), checks={"future_data": "gap"})
    assert settled.a.data_coverage == Decimal(coverage)
    assert ("future_data" in settled.a.flags) == (coverage < 1 and None not in kwh)


def test_the_digest_holds_the_verdict_on_future_data_and_no_timestamp():
    def digest(*times):
        sent = [reading("2026-07-15T17:00", [1, 1]) | {"recorded": time} for time in times]
        return checked(
            Recorded(sent), [member("a", baseline_kwh=2)], baseline=PROVIDED
        ).settlement.input_digest

    early, late = seconds("09:00"), seconds("20:00")
    assert digest(early) == digest(early + 60) == digest(early, late) != digest(late) == digest(late + 60)


SLIPS = {
    "implausible_data": ([fix("18:00", 150)], [], 0.5),
    "outsized_delta": ([fix("17:00", [100, 100]), *history(dict.fromkeys(range(1, 30), -10))], [], 0),
    "zero_load": ([fix("16:00", [0, 0, 0])], [], 0),
    "coarse_data": ([fix("18:00", 3, 180)], [], 0.5),
    "overlapping_event": ([], [OtherEvent(seconds("18:00"), seconds("20:00"), {"z"}, {"a"})], 0.5),
}


@pytest.mark.parametrize("check", SLIPS)
def test_each_action_does_what_it_says(check):
    slip, others, coverage = SLIPS[check]
    ignored, flagged, gapped, held = (
        checked([*DAYS, *slip], others=others, checks={check: action})
        for action in ("ignore", "flag", "gap", "hold")
    )
    assert (ignored.a.flags, ignored.settlement.flag_counts, ignored.why.findings) == ((), {}, None)
    assert flagged.a == ignored.a.model_copy(update={"flags": (check,)})
    assert flagged.settlement.flag_counts == flagged.overview.flag_counts == {check: 1}
    assert (gapped.a.flags, gapped.a.data_coverage, gapped.a.delivered_kwh) == (
        ("missing_data", check),
        coverage,
        0,
    )
    assert (held.settlement.reason, held.settlement.flag_counts, held.payouts) == (check, {check: 1}, {})
    assert held.settlement.detail.startswith(f'"a": {flagged.why.findings[check]}. {ADVICE[check]}')
    totals = running_totals(event_of(opening(checks={check: "gap"}), others), Store([*DAYS, *slip]), 2**32)
    assert (totals.participants[0].flags, totals.data_coverage) == (gapped.a.flags, coverage)


def test_an_id_cannot_turn_a_findings_figure_around():
    name = "a\u202e"
    readings = [*history(dict.fromkeys(range(30), 1), name), fix("18:00", 65535, meter=name)]
    flagged, held = (
        checked(readings, [member(name)], checks={"implausible_data": one}) for one in ("gap", "hold")
    )
    for words in (flagged.explanations[name].findings["implausible_data"], held.settlement.detail):
        assert '"a\\u202e" reads 65,535' in words and "\u202e" not in words


def test_a_hold_names_twenty_participants():
    detail = Settled(*with_shortfalls([10**6] * 23, checks={})).settlement.detail
    assert (detail.count('": it delivers -999 kWh'), "; and 3 more." in detail) == (20, True)


@pytest.mark.parametrize(("action", "reason"), [(None, "outsized_payout"), ("flag", None)])
def test_loads_that_nearly_cancel_hold_a_load_following_event(action, reason):
    roster = [member("a", profile_kwh=[10, 0]), member("b", profile_kwh=[0, "9.999"])]
    program = {"kind": "load_following", "target_kwh": [10, 0], "revenue": 50}
    summary = checked([], roster, program=program, checks=action and {"outsized_payout": action}).settlement
    assert (summary.reason, summary.flag_counts) == (reason, {"outsized_payout": 2})


def result_of(fields, readings, **changes):
    return settle(freeze(event_of(fields)._replace(**changes), Store(readings)))


def test_an_event_from_before_the_checks_only_flags_unless_told_otherwise():
    readings = [*DAYS, fix("18:00", 65535)]
    (line,) = issue(
        result_of(opening(checks={}), readings, opened_before_checks=True), Request("close"), None
    ).lines
    assert (line.payout.metered_kwh, line.payout.flags) == (65536, ("implausible_data", "outsized_delta"))
    held = result_of(opening(checks={"outsized_delta": "hold"}), readings, opened_before_checks=True)
    assert held.reason == "outsized_delta"


@pytest.mark.parametrize(("is_old", "total_minor"), [(False, 10001), (True, 10000)])
def test_the_total_is_rounded_once_but_in_an_event_from_before(is_old, total_minor):
    # 100.025 less 0.015: each part is a tie, and rounds to an even number of cents.
    fields, readings = with_shortfalls([15, 0], program=reserve(2, 1, "100.025"))
    outcome = issue(result_of(fields, readings, opened_before_checks=is_old), Request("close"), None)
    assert sum(line.amount_minor for line in outcome.lines) == outcome.settlement.total_minor == total_minor
    assert [line.payout.shapley_minor for line in outcome.lines] == [total_minor - 10002, 0]


@pytest.mark.parametrize(("pledge_wh", "reason"), [(1000, None), (1001, "low_coverage")])
def test_coverage_also_counts_by_pledge(pledge_wh, reason):
    fields, readings = with_shortfalls([0] * 5, [pledge_wh, *[1000] * 4], min_coverage="0.8")
    assert Settled(fields, readings[1:]).settlement.reason == reason


def test_only_data_that_has_not_come_is_worth_waiting_for():
    fields = opening(checks={}, min_coverage="0.8", baseline={"adjustment": "ratio"})
    assert not window_is_complete(event_of(fields), Store([*DAYS, fix("14:00", None)]))
    for readings, awaits_data in [(DAYS[:1], True), ([*DAYS, fix("18:00", 9999)], False)]:
        assert window_is_complete(event_of(fields), Store(readings))
        held = result_of(fields, readings)
        assert (held.reason, held.awaits_data) == ("low_coverage", awaits_data)


def test_a_gap_in_the_window_does_not_end_the_wait_for_history():
    fields = opening([member("a", max_kw=10)], checks={}, min_coverage="0.8")
    assert result_of(fields, [fix("17:00", [1] * 7 + [30], 15)]).awaits_data


def test_a_moved_meter_takes_its_event_days_along():
    other = OtherEvent(seconds("10:00", "07-14"), seconds("11:00", "07-14"), {"tenant"}, {"a"})
    assert list(map(str, checked(DAYS, others=[other]).why.days_of_other_events)) == ["2026-07-14"]


@pytest.mark.parametrize(("count", "method"), [(22, "exact"), (23, "adaptive")])
def test_a_small_roster_is_exact_by_default(count, method):
    assert Settled(*with_shortfalls(range(count), estimator={"method": None})).settlement.method == method


def test_twelve_participants_split_fifty_thousand_dollars_exactly_by_default():
    shortfalls = [-9100, 40_300, 700, 25_000, -31_000, 12_345, 0, 58_000, 3300, -250, 19_900, 7000]
    tiers = [
        {"from_ratio": 0, "multiplier": 0},
        {"from_ratio": "0.75", "multiplier": "0.6"},
        {"from_ratio": "0.9", "multiplier": 1},
    ]
    program = {"kind": "tiered", "committed_kwh": 1200, "revenue": 50_000, "tiers": tiers}
    settled = Settled(
        *with_shortfalls(shortfalls, [100_000] * 12, program=program, estimator={"method": None})
    )

    def pay_minor(coalition):
        ratio = 1 - Fraction(sum(shortfalls[each] for each in coalition), 1_200_000)
        return 5_000_000 if ratio >= Fraction("0.9") else 3_000_000 if ratio >= Fraction("0.75") else 0

    exact = [
        sum(
            Fraction(
                sum(
                    pay_minor((*some, one)) - pay_minor(some)
                    for some in combinations(set(range(12)) - {one}, size)
                ),
                12 * comb(11, size),
            )
            for size in range(12)
        )
        for one in range(12)
    ]
    assert all(
        abs(paid - value) < 1 for paid, value in zip(settled.column("shapley_minor"), exact, strict=True)
    )
    assert sum(exact) == -2_000_000


@pytest.mark.parametrize(
    ("terms", "codes"),
    [
        ({"timezone": None}, ["no_timezone"]),
        ({"timezone": None, "baseline": {"method": "meter-before"}}, []),
        ({"baseline": {"holidays": "GB"}}, ["regional_holidays"]),
        ({"baseline": {"holidays": "CH"}, "timezone": None}, ["no_timezone", "regional_holidays"]),
        *(({"baseline": {"holidays": code}}, []) for code in ("GB-ENG", "US", "DE", "JP")),
    ],
)
def test_terms_that_are_probably_wrong_get_a_warning(terms, codes):
    assert [warning.code for warning in checked(DAYS, **terms).settlement.warnings] == codes


def test_on_real_households_the_checks_stop_slips_and_little_else(shared_data):
    """A few days of what benchmarks/checks.py measures on all."""
    homes = households.swiss(shared_data)
    clean = sum((households.trial(homes, day, "none") for day in homes.event_days[::3]), Counter())
    assert clean["stopped"] <= 0.001 * clean["trials"]
    slips = sum((households.trial(homes, 38, slip) for slip in households.SLIPS[1:]), Counter())
    assert slips["tripped"] >= 0.99 * slips["trials"] and slips["stopped"] >= 0.97 * slips["trials"] > 2500
