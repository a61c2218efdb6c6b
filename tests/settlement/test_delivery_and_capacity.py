import random
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import product

import pytest

from fairshed.messages import Refusal, event_from
from fairshed.settlement import (
    Explanation,
    Request,
    Revision,
    UnreadablePages,
    Unsettled,
    freeze,
    issue,
    running_totals,
    settle,
)
from tests.settlement import plain_programs as plain
from tests.settlement.building import Settled, Store, at, event_of, history, member, opening, reading, reserve

TIERS = [
    {"from_ratio": "-0.2", "multiplier": "-0.6", "slope": 1},
    {"from_ratio": "0.6", "multiplier": "0.3", "slope": "0.5"},
    {"from_ratio": "1.05", "multiplier": "1.05"},
]
FLOORS = [{"floor": floor} for floor in ("participant", "portfolio", "none")]
MINIMUMS = [{"min_kwh": "0.7"}, {"min_ratio": "0.2"}, {"min_kwh": "0.3", "min_ratio": "0.1"}]
COMMITMENTS = [{}, {"committed_kw": "1.001"}, {"committed_kw": 1, "tiers": TIERS}]
PENALTY = {"committed_kw": 2, "penalty_per_kwh": "1.5"}


def every(*choices):
    return [{name: value for part in parts for name, value in part.items()} for parts in product(*choices)]


def delivery(**terms):
    return {"kind": "delivery", "price_per_kwh": 1, **terms}


def capacity(event_ids=("e",), **terms):
    return {"kind": "capacity", "event_ids": event_ids, "price_per_kw": 10, **terms}


def july(program, roster=({"participant_id": "a"},), **terms):
    fields = opening(roster, "2026-07-01T00:00", "2026-08-01T00:00", event_id="july", program=program)
    return fields | {"checks": {}} | terms


def revision_of(fields, readings):
    return Revision(fields["event_id"], 1, list(freeze(event_of(fields), Store(readings))).copy)


def period_answer(fields, listed):
    result = settle(freeze(event_of(fields)._replace(listed_events=listed), None))
    outcome = issue(result, Request("close"), None)
    return outcome.settlement, {line.participant_id: line.payout for line in outcome.lines}, outcome


def random_roster(rng, most=8):
    pledges = rng.choice([[None], [None, 0, 1, "2.5"]])
    return [member(f"p{n}", rng.choice(pledges)) for n in range(rng.randint(1, most))]


def random_event(rng, roster, program, day=15, hours=2):
    """An open, its readings, and the same for the plain calculation. Intervals straddle the steps."""
    start, members, readings, kwh = at(f"2026-07-{day}T17:00"), [], [], {}
    for one in roster:
        name, minutes = one["participant_id"], rng.choice([15, 20, 60])
        baseline = [f"{rng.randint(0, 1500)}e-3" for _ in range(rng.choice([2, 3, 7]))]
        metered = [f"{rng.randint(-100 * minutes, 400 * minutes)}e-4" for _ in range(60 * hours // minutes)]
        members.append(one | {"baseline_kwh": baseline})
        readings.append(reading(start.isoformat(), metered, minutes, name))
        kwh[name] = baseline, metered
    end = (start + timedelta(hours=hours)).isoformat()
    fields = opening(members, start.isoformat(), end, event_id=f"e{day}", program=program)
    measured = {"seconds": 3600 * hours, "direction": program.get("direction"), "kwh": kwh}
    return fields | {"baseline": {"method": "provided"}}, readings, measured


def assert_split_as_enumerated(settlement, payouts, roster, pay, credited):
    pledges = {one["participant_id"]: Fraction(one["pledged_kwh"] or 0) for one in roster}
    pledges = pledges if any(pledges.values()) else dict.fromkeys(pledges, 1)
    assert settlement.total_minor == round(100 * pay(pledges))
    assert sum(one.amount_minor for one in payouts.values()) == settlement.total_minor
    assert sum(one.revenue_minor for one in payouts.values()) == round(100 * pay(()))
    for name, value in plain.shapley(list(pledges), pay).items():
        payout, revenue = payouts[name], pay(()) * pledges[name] / sum(pledges.values())
        assert payout.credited_kwh == credited[name]
        assert float(payout.shapley_value) == pytest.approx(float(value), abs=1e-8)
        assert abs(payout.revenue_minor - 100 * revenue) < 1
        assert abs(payout.amount_minor - 100 * (revenue + value)) <= 2


def test_delivery_agrees_with_an_enumeration_over_every_combination_of_terms():
    steps = [{"price_per_kwh": "2.25"}, {"price_per_kwh": "0.8", "step_minutes": 30}]
    steps += [{"price_per_kwh": ["0.8", "0", "1.101"], "step_minutes": 40}]
    directions = [{}, {"direction": "up"}]
    for seed, terms in enumerate(every(FLOORS + MINIMUMS, [*COMMITMENTS, PENALTY], steps, directions)):
        roster = random_roster(rng := random.Random(seed))
        fields, readings, measured = random_event(rng, roster, delivery(**terms))
        settled, (pay, credited, below) = Settled(fields, readings), plain.delivery(terms, measured)
        assert_split_as_enumerated(settled.settlement, settled.payouts, roster, pay, credited)
        for name, payout in settled.payouts.items():
            baselines, ds = zip(*plain.steps_kwh(measured, name, terms.get("step_minutes")), strict=True)
            assert (payout.baseline_kwh, payout.delivered_kwh) == (sum(baselines), sum(ds))
            assert payout.flags == (("below_minimum",) if name in below else ())


def test_capacity_agrees_with_an_enumeration_over_every_combination_of_terms():
    rng, programs = (
        random.Random(1),
        [delivery(direction="up", min_kwh=1), delivery(step_minutes=15), reserve()],
    )
    pool = []
    for day in range(10, 19):
        listed = [member(f"p{n}") for n in rng.sample(range(9), 7)]
        fields, readings, measured = random_event(rng, listed, programs[day % 3], day, rng.randint(1, 3))
        pool.append((revision_of(fields, readings), measured))
    means = [{}, {"weigh": "events"}], [{}, {"average": "pay"}], [{}, {"step_minutes": 30}]
    for seed, terms in enumerate(every(FLOORS, COMMITMENTS, *means)):
        roster = random_roster(rng := random.Random(seed))
        listed, events = zip(*rng.sample(pool, rng.randint(1, 3)), strict=True)
        program = capacity([one.event_id for one in listed], **terms)
        settlement, payouts, _ = period_answer(july(program, roster), listed)
        assert_split_as_enumerated(
            settlement, payouts, roster, *plain.capacity(program, events, list(payouts))
        )


def test_steps_follow_a_baseline_of_past_days_and_a_gap_earns_nothing_in_its_step():
    usual = [1] * 17 + [2, 4] + [1] * 5
    today = [reading("2026-07-15T13:00", ["1.1"] * 3), reading("2026-07-15T17:00", ["0.5", None, 1, 3], 30)]
    fields = opening(program=delivery(step_minutes=30), baseline={"adjustment": "ratio"})
    settled = Settled(fields, history(dict.fromkeys(range(1, 20), usual)) + today)
    assert settled.why.steps_wh == (600, 0, 1200, -800)
    assert (settled.a.baseline_kwh, settled.a.credited_kwh) == (Decimal("6.6"), Decimal("1.8"))


def test_linear_pay_is_exact_under_any_estimator_and_needs_no_pledge():
    roster = [member(f"p{n}", None) for n in range(30)]
    fields, readings, _ = random_event(random.Random(1), roster, delivery(price_per_kwh=10, step_minutes=60))
    settled = Settled(fields | {"estimator": {"method": "random", "samples": 1}}, readings)
    assert (settled.settlement.method, settled.settlement.samples, settled.settlement.variance_sum) == (
        "exact",
        0,
        0,
    )
    assert settled.column("amount_minor") == [1000 * kwh for kwh in settled.column("credited_kwh")]
    assert {*settled.column("pledged_kwh"), *settled.column("shortfall_kwh")} == {None}


def test_the_steps_variances_add_up_and_cover_the_exact_values():
    rng = random.Random(2)
    kwh = [f"{rng.randint(0, 2000)}e-3" for _ in range(40)]
    roster = [member(f"p{n}", baseline_kwh=[1] * 4) for n in range(40)]
    readings = [reading("2026-07-15T17:00", [one] * 4, 30, f"p{n}") for n, one in enumerate(kwh)]

    def settled(prices, **estimator):
        program = delivery(price_per_kwh=prices, step_minutes=30, floor="portfolio")
        return Settled(
            opening(roster, program=program, baseline={"method": "provided"}, estimator=estimator), readings
        )

    one, four, exact = settled([1, 0, 0, 0], samples=1250), settled(1), settled(1, method="exact")
    assert (four.settlement.method, four.settlement.total_minor) == ("adaptive", exact.settlement.total_minor)
    assert (four.settlement.samples, settled(1, samples=600).settlement.samples) == (5000, 2000)
    assert 2.5 < four.settlement.variance_sum / one.settlement.variance_sum < 6
    misses = [
        (a.shapley_value - b.shapley_value) / a.std_error
        for a, b in zip(four.payouts.values(), exact.payouts.values(), strict=True)
    ]
    assert max(map(abs, misses)) < 4
    target = four.settlement.max_std_error / 2
    assert settled(1, target_std_error=f"{target:f}").settlement.max_std_error <= target


@pytest.mark.parametrize(
    ("direction", "before_kwh", "during_kwh", "paid_minor"),
    [
        ("up", "0.03", 50, 9994),  # a charger
        ("down", "0.03", -40, 8006),  # a generator
        ("up", 40, 40, 0),  # a day in Wh
        ("down", "0.03", 40, 0),  # no response, and it would be billed
    ],
)
def test_an_unpledged_response_is_not_taken_for_a_day_in_wh(direction, before_kwh, during_kwh, paid_minor):
    today = reading("2026-07-15T16:00", [before_kwh, during_kwh, during_kwh])
    fields = opening([member("a", None)], program=delivery(direction=direction, floor="none"), checks={})
    settled = Settled(fields, [*history(dict.fromkeys(range(1, 20), "0.03")), today])
    assert (settled.a.amount_minor, "implausible_data" in settled.a.flags) == (paid_minor, True)


def provided(event_id, kwh, names="a", **terms):
    """An event of an hour for each value, on a baseline of 5 kW."""
    roster = [member(name, baseline_kwh=5 * len(kwh)) for name in names]
    fields = opening(roster, end=f"2026-07-15T{17 + len(kwh)}:00", baseline={"method": "provided"})
    readings = [reading("2026-07-15T17:00", kwh, meter=name) for name in names]
    return revision_of(fields | {"event_id": event_id} | terms, readings)


def test_a_periods_coverage_is_the_mean_by_hours_over_the_events_that_list_the_participant():
    listed = [provided("e1", [1, None], "ab"), provided("e2", [2], "a")]
    fields = july(capacity(["e1", "e2"]), [member(name, None) for name in "abc"])
    _, payouts, outcome = period_answer(fields, listed)
    assert [float(one.data_coverage) for one in payouts.values()] == pytest.approx([2 / 3, 1 / 2, 1])
    assert [one.flags for one in payouts.values()] == [("missing_data",), ("missing_data",), ()]
    whys = [Explanation.model_validate_json(line.explanation) for line in outcome.lines]
    assert [why.events_wh for why in whys] == [(3000, 4000), (None, 4000), (None, None)]
    assert period_answer(fields | {"min_coverage": "0.73"}, listed)[0].reason == "low_coverage"

    totals = running_totals(
        event_of(fields)._replace(listed_events=[listed[0], Unsettled.unknown("e2")]), None, 0
    )
    assert [one.delivered_kwh for one in totals.participants] == [4, 4, 0]
    assert (float(totals.data_coverage), totals.pledged_kwh) == (pytest.approx(2 / 3), None)


@pytest.mark.parametrize(("terms", "paid_minor"), [({"committed_kw": 3, "tiers": TIERS}, 3000), ({}, 0)])
def test_a_period_without_events_pays_its_commitment_in_full(terms, paid_minor):
    _, payouts, _ = period_answer(july(capacity([], **terms), [member("a", 1), member("b", 2)]), [])
    assert [(one.revenue_minor, one.shapley_minor) for one in payouts.values()] == [
        (paid_minor / 3, 0),
        (2 * paid_minor / 3, 0),
    ]


def test_a_period_is_held_for_each_event_that_it_cannot_count_and_waits_only_for_one_that_may_come():
    following = provided("lf", [1, 1], program={"kind": "load_following", "target_kwh": [1]})
    event = event_of(july(capacity(["lf", "odd", "x"], step_minutes=120)))
    listed = [following, provided("odd", [1]), Unsettled.unknown("x")]
    held = settle(freeze(event._replace(listed_events=listed), None))
    assert (held.reason, held.awaits_data) == ("events_unsettled", False)
    assert (
        held.detail
        == '"lf" has no baselines; "odd" is not a whole number of steps of 120 minutes; "x" is unknown'
    )
    assert settle(freeze(event._replace(listed_events=listed[2:]), None)).awaits_data


def test_a_periods_digest_covers_its_events_and_a_missing_page_is_noticed():
    event = event_of(july(capacity()))
    first, second = (
        list(freeze(event._replace(listed_events=[provided("e", [kwh])]), None)) for kwh in (1, 2)
    )
    assert settle(first).input_digest != settle(second).input_digest
    for pages in (first[:-1], first[:1], [*first[:-1], first[-1][:-3]]):
        with pytest.raises(UnreadablePages):
            settle(pages)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        (
            opening(program=delivery(step_minutes=45)),
            "program.step_minutes: the window of 120 minutes is not",
        ),
        (opening(end="2026-07-17T17:00", program=delivery(step_minutes=1)), "step_minutes: makes 2880 steps"),
        (opening(program=delivery(price_per_kwh=[1, 2])), "program.price_per_kwh: has 2 price(s) for 1 step"),
        (opening(program=delivery(price_per_kwh=[-1])), "program.price_per_kwh[0]: must not be negative"),
        (opening(program=delivery(min_kwh=1, floor="none")), '"min_kwh" needs the "floor" "participant"'),
        (opening(program=delivery(min_ratio=1, floor="portfolio")), '"min_ratio" needs the "floor"'),
        (opening(program=delivery(tiers=TIERS)), '"tiers" needs "committed_kw"'),
        (opening(program=delivery(penalty_per_kwh=1)), '"penalty_per_kwh" needs "committed_kw"'),
        (opening(program=delivery(tiers=TIERS, **PENALTY)), '"penalty_per_kwh" excludes "tiers"'),
        (opening(end="2026-07-23T17:00", program=delivery()), "end: an event lasts at most 168 hours"),
        (july(capacity(tiers=TIERS)), '"tiers" needs "committed_kw"'),
        (july(capacity(["e", "e"])), 'program.event_ids: lists "e" twice'),
        (july(capacity(["july"])), "program.event_ids: lists the capacity event itself"),
        (july(capacity(), baseline={"method": "10-in-10"}), 'baseline: "capacity" takes none'),
        (july(capacity(), checks={"zero_load": "hold"}), 'checks: "capacity" takes none'),
        (july(capacity(), end="2027-07-07T00:00:00-04:00"), "end: a capacity period lasts at most 370 days"),
    ],
)
def test_terms_that_contradict_each_other_are_refused_by_name(fields, words):
    with pytest.raises(Refusal) as refusal:
        event_from(fields)
    assert words in refusal.value.detail
