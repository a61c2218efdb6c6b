from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairshed.settlement import ADVICE, HoldReason
from fairshed.settlement.checks import size
from tests.settlement import plain
from tests.settlement.building import Settled, member, opening, reading, reserve, with_shortfalls

METHODS = ["adaptive", "exact", "auto", "sigmoid", "equal", "random"]
TIERS = [
    {"from_ratio": "0.5", "multiplier": 0, "slope": 2},
    {"from_ratio": "0.9", "multiplier": 1},
]
TIERED = {"kind": "tiered", "committed_kwh": 4, "revenue": 100, "tiers": TIERS}


def following(loads, target=(2, 2), revenue=100, **terms):
    roster = [{"participant_id": name, **load} for name, load in loads.items()]
    return opening(
        roster, program={"kind": "load_following", "target_kwh": target, "revenue": revenue}, **terms
    )


def floats(values):
    return [float(value) for value in values]


def test_the_talmuds_three_claimants_pay_their_known_shares():
    fields, readings = with_shortfalls([100_000, 200_000, 300_000], [300_000] * 3, program=reserve(700))
    settled = Settled(fields, readings)
    assert settled.column("amount_minor") == [-6666, -11667, -21667]
    assert floats(settled.column("shapley_value")) == pytest.approx([-200 / 3, -350 / 3, -650 / 3])
    assert [why.pro_rata_minor for why in settled.explanations.values()] == [-6667, -13333, -20000]
    assert (settled.overview.leeway_wh, settled.overview.penalised_wh) == (200_000, 400_000)


def test_revenue_is_split_by_pledge_whatever_was_delivered():
    settled = Settled(*with_shortfalls([900, 0], [1000, 3000], program=reserve(1, 1, 10)))
    assert settled.column("amount_minor") == [250, 750]


def test_over_delivery_earns_also_when_there_is_no_penalty():
    settled = Settled(*with_shortfalls([1000, -1000], program=reserve(2)))
    assert (settled.column("amount_minor"), settled.settlement.total_minor) == ([-50, 50], 0)


@pytest.mark.parametrize(("shortfall_wh", "total_minor"), [(400, 10000), (401, 7995), (2000, 0), (9000, 0)])
def test_a_tier_starts_exactly_at_its_ratio(shortfall_wh, total_minor):
    settled = Settled(*with_shortfalls([shortfall_wh], [4000], program=TIERED))
    assert settled.settlement.total_minor == total_minor
    assert settled.column("revenue_minor") == [10000]
    assert settled.overview.delivered_multiplier == Decimal(total_minor) / 10000


TENTHS = st.integers(-10, 25).map(lambda tenths: str(Decimal(tenths) / 10))


@settings(max_examples=100)
@given(
    st.lists(st.integers(-8, 12), min_size=1, max_size=5),
    st.integers(1, 30),
    st.dictionaries(TENTHS, st.tuples(TENTHS, TENTHS), min_size=1, max_size=4),
)
def test_tiered_values_match_the_definition(shortfalls, committed_wh, terms):
    tiers = sorted([Fraction(ratio), *map(Fraction, line)] for ratio, line in terms.items())

    def pay(coalition):
        ratio = Fraction(5 * len(shortfalls) - sum(shortfalls[each] for each in coalition), committed_wh)
        reached = [
            multiplier + slope * (ratio - start) for start, multiplier, slope in tiers if ratio >= start
        ]
        return 1000 * (reached[-1] if reached else tiers[0][1])

    listed = [dict(zip(("from_ratio", "multiplier", "slope"), floats(tier), strict=True)) for tier in tiers]
    program = {"kind": "tiered", "committed_kwh": f"{committed_wh}e-3", "revenue": 1000, "tiers": listed}
    settled = Settled(*with_shortfalls(shortfalls, [5] * len(shortfalls), program=program))
    expected = plain.shapley(len(shortfalls), pay)
    assert floats(settled.column("shapley_value")) == pytest.approx(floats(expected), abs=1e-5)
    assert sum(settled.column("revenue_minor")) == round(100 * pay(()))
    assert sum(settled.column("amount_minor")) == round(100 * (pay(()) + sum(expected)))


def test_load_following_splits_the_revenue_by_shapley_value():
    # Alone, "a" gains 4 and "b" 3. Together "b" moves to the second step, and they gain 7.
    loads = {"a": {"profile_kwh": [2, 0]}, "b": {"profile_kwh": [1, 0], "max_delay_steps": 1}}
    settled = Settled(following(loads, revenue=70, min_coverage=1))
    assert settled.column("amount_minor") == settled.column("shapley_minor") == [4000, 3000]
    assert settled.column("pledged_kwh") == settled.column("shortfall_kwh") == [None, None]
    assert [why.delay_steps for why in settled.explanations.values()] == [0, 1]
    assert [why.pro_rata_minor for why in settled.explanations.values()] == [4667, 2333]
    series = {"target": (2000, 2000), "unscheduled": (3000, 0), "scheduled": (2000, 1000)}
    assert settled.overview.chart.series_wh == series


def test_a_load_without_a_profile_is_metered_and_a_gap_is_zero_load():
    readings = [reading("2026-07-15T16:30", [2, "0.5", None]), reading("2026-07-15T17:00", [0, 1], meter="b")]
    settled = Settled(following({"a": {}, "b": {}}), readings)
    given = Settled(following({"a": {"profile_kwh": ["1.25", "0.25"]}, "b": {"profile_kwh": [0, 1]}}))
    assert settled.column("amount_minor") == given.column("amount_minor")
    assert (settled.a.metered_kwh, settled.a.data_coverage) == (Decimal("1.5"), Decimal("0.75"))
    assert settled.column("flags") == [("missing_data",), ()]


def test_a_long_target_is_charted_in_fewer_steps():
    chart = Settled(following({"a": {"profile_kwh": [1] * 1001}}, target=[2] * 1001)).overview.chart
    assert len(chart.series_wh["target"]) == len(chart.edges_seconds) - 1 <= 200
    assert (sum(chart.series_wh["target"]), chart.edges_seconds[-1]) == (2_002_000, 7200)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("program", ["reserve", "tiered", "load_following"])
def test_every_method_settles_every_program_near_the_exact_values(method, program):
    shortfalls = [700, -300, 450, 700, 120]
    fields, readings = with_shortfalls(shortfalls, program=TIERED if program == "tiered" else reserve(4, 50))
    if program == "load_following":
        loads = {f"p{n}": {"profile_kwh": [n % 3, 1, 0], "max_delay_steps": n % 2} for n in range(5)}
        fields = following(loads, target=[3, 4, 2])
    exact = Settled(fields, readings)
    settled = Settled(fields | {"estimator": {"method": method, "samples": 2000}}, readings)
    summary = settled.settlement
    assert summary.method == ("exact" if method == "auto" else method)
    assert sum(settled.column("amount_minor")) == summary.total_minor == exact.settlement.total_minor
    errors = floats(settled.column("std_error"))
    assert float(summary.max_std_error) == max(errors) < 2
    assert float(summary.variance_sum) == pytest.approx(sum(error**2 for error in errors))
    truth = floats(exact.column("shapley_value"))
    assert floats(settled.column("shapley_value")) == pytest.approx(truth, abs=4 * max(errors) + 1e-6)


MANY = [(37 * index) % 211 - 60 for index in range(40)]


def test_target_std_error_is_in_currency_units():
    fields, readings = with_shortfalls(MANY, program=reserve(39, 1000), estimator={"samples": 200})
    target = Settled(fields, readings).settlement.max_std_error / 3
    fields["estimator"] |= {"target_std_error": str(target)}
    summary = Settled(fields, readings).settlement
    assert summary.samples > 200
    assert target / 10 < summary.max_std_error <= target


def test_the_draws_depend_on_the_events_id_and_the_schedule_but_not_on_the_rosters_order():
    fields, readings = with_shortfalls(
        MANY, program=reserve(39, 1000), estimator={"method": "sigmoid", "samples": 200}
    )
    first = Settled(fields, readings)
    assert Settled(fields | {"participants": fields["participants"][::-1]}, readings).payouts == first.payouts
    options = [{"estimator": fields["estimator"] | {name: "0.9"}} for name in ("gamma", "beta")]
    for change in ({"event_id": "f"}, *options):
        assert Settled(fields | change, readings).column("shapley_value") != first.column("shapley_value")


HOLDS = {
    "empty_roster": [(opening([]), [])],
    "zero_pledges": [(opening([member("a", 0)]), []), (opening([member("a", 0)], program=TIERED), [])],
    "negative_leeway": [with_shortfalls([0], program=reserve("1.001"))],
    "low_coverage": [(opening(min_coverage="0.01"), []), (following({"a": {}}, min_coverage="0.8"), [])],
    "no_value": [
        (following({"a": {"profile_kwh": [4, 4]}}), []),
        (following({"a": {"profile_kwh": [1, 0]}}, target=[0, 0]), []),
    ],
    "energy_too_large": [
        with_shortfalls([9 * 10**14, -9 * 10**14]),
        (following({"a": {}}), [reading("2026-07-15T17:00", ["9e11"] * 120, 1)]),
    ],
    "amount_too_large": [
        with_shortfalls([0], program=reserve(revenue="2e11"), currency="CLF"),
        with_shortfalls([10**12, -(10**12)], program=reserve(2, 10**6), estimator={"samples": 100}),
    ],
    "work_limit": [
        (following({f"p{n}": {"profile_kwh": [n, 1]} for n in range(40)}, target=[900, 900]), []),
    ],
    "too_few_samples": [with_shortfalls(MANY, estimator={"samples": 1})],
}


@pytest.mark.parametrize(("reason", "case"), [(reason, case) for reason in HOLDS for case in HOLDS[reason]])
def test_what_cannot_be_settled_is_held_with_a_reason_and_pays_nothing(reason, case):
    settled = Settled(*case)
    summary = settled.settlement
    assert (summary.status, summary.reason, summary.revision, summary.total_minor) == (
        "held",
        reason,
        None,
        None,
    )
    assert summary.detail and summary.input_digest
    assert not settled.payouts


def test_too_many_profile_values_hold_the_event(monkeypatch):
    monkeypatch.setattr(size, "MAX_PROFILE_VALUES", 1)
    assert Settled(following({"a": {"profile_kwh": [1, 1]}})).settlement.reason == "work_limit"


@pytest.mark.parametrize(
    ("count", "reason"), [(None, None), (2, None), (3, "roster_mismatch"), (0, "roster_mismatch")]
)
def test_a_roster_of_another_size_than_announced_is_held(count, reason):
    assert Settled(*with_shortfalls([1, 2]), participant_count=count).settlement.reason == reason


def test_coverage_at_the_minimum_settles_and_below_it_holds():
    fields, readings = with_shortfalls([1] * 5, min_coverage="0.8")
    assert Settled(fields, readings[1:]).settlement.status == "settled"
    readings[1]["interval_minutes"] -= 1
    assert Settled(fields, readings[1:]).settlement.reason == "low_coverage"


def test_every_reason_for_a_hold_is_tested_and_documented():
    manual = "".join(
        (Path(__file__).parents[2] / "docs" / page).read_text() for page in ("settlement.md", "checks.md")
    )
    tested_elsewhere = "roster_mismatch", "events_unsettled", "no_control", "participant_erased", *ADVICE
    assert {*HOLDS, *tested_elsewhere} == set(HoldReason)
    assert [reason for reason in HoldReason if f"| `{reason}` |" not in manual] == []
