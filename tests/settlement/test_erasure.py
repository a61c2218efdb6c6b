"""Frozen inputs without a participant's readings give what they gave with them."""

import random
import zlib
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal

import pytest

from fairshed.settlement import Request, Revision, freeze, issue, own_load, settle
from fairshed.settlement.erasure import erase
from fairshed.settlement.snapshots import Snapshot, format_2
from tests.fuzz.extremes import Extremes
from tests.settlement.building import Store, at, event_of, member, opening, reading, reserve
from tests.settlement.test_delivery_and_capacity import TIERS, capacity, delivery, july, period_answer
from tests.settlement.test_freezing import FORMAT_1
from tests.settlement.test_market_baselines import FIELDS

CONTROLS = [f"c{number}" for number in range(32)] + ["a"]  # the last has a participant's id
PROGRAMS = [
    reserve(committed_kwh=4, revenue=10),
    {"kind": "tiered", "committed_kwh": 2, "revenue": 10, "tiers": TIERS},
    delivery(step_minutes=40, min_ratio="0.05"),
    delivery(step_minutes=30, direction="up", floor="portfolio", committed_kw=1, penalty_per_kwh=1),
    {"kind": "load_following", "revenue": 10, "target_kwh": [5000, 4, 6]},
]
ROSTER = [
    member("a", meter_ids=["x", "y"], baseline_kwh=[3, "1.7", 2], max_delay_steps=1),
    member("dead", baseline_kwh=1),
    member("new", profile_kwh=[1, 2, "0.5"]),
    member("in-wh", baseline_kwh=1, max_kw=20),
    member("plant", baseline_kwh=1),
    member("silent"),
]


@pytest.fixture(scope="module")
def readings():
    """Three weeks of half hours, up to the event's day. Each participant is doubtful in its own way."""
    rng, first_day = random.Random(1), at("2026-06-25T00:00")

    def meter(name, days=21, gap_share=0.004, last_day_factor=1, **more):
        kwh = [None if rng.random() < gap_share else rng.randint(1, 999) / 1000 for _ in range(48 * days)]
        kwh[-48:] = [one and round(one * last_day_factor, 3) for one in kwh[-48:]]
        return reading((first_day + timedelta(21 - days)).isoformat(), kwh, 30, name, **more)

    own = [meter("x", quality="estimated"), meter("y"), meter("new", days=2)]
    own += [meter("dead", 21, 0, 0), meter("in-wh", 21, 0, 1000), meter("plant", 21, 0, 150)]
    own += [reading("2026-07-15T17:10", None, 7, "y", version=1)]
    return own + [meter(name, gap_share=0) for name in CONTROLS]


def published(pages):
    outcome = issue(settle(pages), Request("close"), None)
    return outcome.settlement.model_copy(update={"detail": None}), [line.message for line in outcome.lines]


def rows_with_values(pages):
    """The participants of whom the pages, read as they are, hold any load."""
    found = set()
    for page in Snapshot(pages).pages:
        for load in (page.given, page.window, page.before, page.past_windows, page.past_before):
            assert len(load.values.digits) == load.stretches.length.sum()
            found |= {page.participant_ids[row] for row in load.row if not page.is_control}
    return found


def assert_erasing_changes_nothing(event, readings, names):
    """One after the other: in the frozen inputs, and in a resettle without their readings or with them."""
    pages = list(freeze(event, Store(readings)))
    expected, left = published(pages), rows_with_values(pages)
    for name in names:
        pages, left = erase(pages, name, ()), left - {name}
        assert rows_with_values(pages) == left
        assert published(pages) == expected
        assert erase(pages, name, ()) is None
        assert own_load(pages, name) is None
    gone = {meter for one in event.participants if one.participant_id in names for meter in one.meters}
    for stored in (readings, [one for one in readings if one["meter_id"] not in gone]):
        again = list(freeze(event._replace(erasure=Snapshot(pages).header.erasure), Store(stored)))
        assert rows_with_values(again) == left
        assert published(again) == expected
    return expected[0]


@pytest.mark.parametrize("number", range(len(FIELDS) + 1))
def test_every_program_baseline_and_check_pays_the_same_with_the_same_digest(readings, number, monkeypatch):
    baseline = [*FIELDS, {"method": "provided"}][number]
    if baseline.get("adjustment") == "control":
        baseline = baseline | {"control_meter_ids": CONTROLS}
    else:
        monkeypatch.setattr("fairshed.settlement.metering.roster.PAGE_METERS", 4)
    checks = dict.fromkeys(["zero_load", "outsized_delta", "outsized_payout"], "flag")
    checks |= {"zero_load": "gap", "outsized_delta": "gap"} if number % 2 else {}
    sharing = {"min_payout": 0, "funded_by": "participants", "fee_ratio": "0.1"}
    names = [one["participant_id"] for one in ROSTER]
    for program in (PROGRAMS[number % 5], PROGRAMS[(number + 2) % 5]):
        fields = opening(ROSTER, baseline=baseline, program=program, checks=checks, sharing=sharing)
        random.Random(number).shuffle(names)
        settlement = assert_erasing_changes_nothing(event_of(fields), readings, names[: 3 + number % 4])
        assert settlement.status == "settled"
        assert {"missing_data", "estimated_data", "implausible_data"} <= settlement.flag_counts.keys()


def test_events_at_the_edge_of_every_limit_pay_the_same_or_stay_held():
    statuses = set()
    for number in range(12):
        stored, (fields, *_) = Extremes(random.Random(f"erase {number}")).event(number)
        event = event_of(fields | {"estimator": {"samples": 50}, "checks": {"outsized_delta": "flag"}})
        names = [one.participant_id for one in event.participants[:2]]
        statuses.add(assert_erasing_changes_nothing(event, stored, names).status)
    assert statuses == {"settled", "held"}


def test_format_1_stays_format_1_and_loses_the_readings():
    pages = [zlib.compress(page.encode()) for page in FORMAT_1]
    erased = erase(pages, "a", ())
    assert published(erased) == published(pages)
    assert zlib.decompress(erased[1]) == b'["a", ["m"], 5000, null, 0, [[]], [[]], [], [], [], [], []]\n'
    remnant = Snapshot(erased).header.erasure.remnants["a"]
    assert (remnant.baseline_wh, remnant.metered_wh) == ({1: [11_000]}, {1: [8600]})


def test_the_digest_still_covers_the_others_readings_and_what_was_kept(readings):
    pages = erase(list(freeze(event_of(opening(ROSTER[:2])), Store(readings))), "a", ())
    digest, (page,) = Snapshot(pages).digest(), Snapshot(pages).pages
    digits = page.past_windows.values.digits.copy()
    digits[:2] = digits[1::-1]  # which moves no money
    values = replace(page.past_windows.values, digits=digits)
    page = page._replace(past_windows=replace(page.past_windows, values=values))
    changed_remnant = zlib.decompress(pages[0]).replace(b'"estimated_data"', b'"coarse_data"')
    for changed in ([pages[0], format_2.encode(page)], [zlib.compress(changed_remnant), pages[1]]):
        assert Snapshot(changed).digest() != digest


def two_hours(**terms):
    """The participant delivers 0.9, 0.5, -0.2 and 0.2 kWh in the four half hours."""
    fields = opening([member("a", baseline_kwh=4)], baseline={"method": "provided"}, **terms)
    return event_of(fields), Store([reading("2026-07-15T17:00", ["0.1", "0.5", "1.2", "0.8"], 30)])


@pytest.mark.parametrize(
    ("own_minutes", "listed_minutes", "minutes", "credited_kwh"),
    [(120, [30], 30, "1.6"), (30, [], 60, "1.4"), (30, [], 15, "1.6"), (120, [], 30, "1.4")],
    ids=["kept", "summed", "spread", "spread over the window"],
)
def test_a_period_counts_the_steps_that_were_kept(own_minutes, listed_minutes, minutes, credited_kwh):
    pages = list(freeze(*two_hours(program=delivery(step_minutes=own_minutes))))
    revision = Revision("e", 1, erase(pages, "a", listed_minutes).copy)
    _, payouts, _ = period_answer(july(capacity(step_minutes=minutes, floor="participant")), [revision])
    assert (payouts["a"].credited_kwh, payouts["a"].data_coverage) == (Decimal(credited_kwh), 1)
    assert payouts["a"].flags == (
        ("estimated_data",) if minutes < min([own_minutes, *listed_minutes]) else ()
    )


@pytest.mark.parametrize(
    ("terms", "reason"),
    [
        ({"end": "2026-07-15T18:00"}, "participant_erased"),
        ({"program": PROGRAMS[-1]}, "participant_erased"),
        ({"program": delivery(direction="up")}, None),
    ],
)
def test_an_amendment_that_needs_the_readings_holds_the_event(terms, reason):
    erasure = Snapshot(erase(list(freeze(*two_hours())), "a", ())).header.erasure
    amended = two_hours(**terms)[0]._replace(erasure=erasure)
    assert published(freeze(amended, Store([])))[0].reason == reason
    without_it = amended._replace(participants=event_of(opening([member("b")])).participants)
    assert published(freeze(without_it, Store([])))[0].reason != "participant_erased"
