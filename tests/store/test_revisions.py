from collections import Counter
from itertools import count

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from sqlalchemy import delete, update

from fairshed import __version__
from fairshed.store import audit, tables
from tests.talmud import (
    METERED_KWH,
    PAID_AFTER_CORRECTION_MINOR,
    PAID_MINOR,
    amounts,
    cancel,
    close,
    correction,
    enroll,
    opening,
    participant,
    reading,
    readings,
    resettle,
)

_EVENT_NUMBERS = count()


@pytest.fixture
def settled(books):
    books.meter(*readings())
    books.send(opening(), close(participant_count=3))
    books.settle()
    return books


def outline(answers):
    return [(answer.status, answer.revision, answer.reason) for answer in answers]


def problems(books):
    findings = books.read(lambda connection: list(audit.verify(connection, "e1")))
    return {finding.revision: finding.problems for finding in findings}


def test_a_late_reading_waits_for_a_resettle(settled):
    settled.meter(correction())
    assert settled.settle() == []
    settled.send(resettle("r"), resettle("r"))
    assert outline(settled.settle()) == [("settled", 2, None)]
    assert amounts(settled.payouts(), 1) == PAID_MINOR
    assert amounts(settled.payouts(), 2) == PAID_AFTER_CORRECTION_MINOR
    assert amounts(settled.payouts(), 2, "adjustment_minor") == {"bakery": 0, "cold-store": 0, "mill": 10000}


def test_unchanged_inputs_give_zero_adjustments_and_the_same_digest(settled):
    settled.meter(*readings())
    settled.send(resettle("a"), resettle("b"))
    second, third = settled.settle()
    assert second.input_digest == third.input_digest
    assert set(amounts(settled.payouts(), 2, "adjustment_minor").values()) == {0}


def test_an_enroll_after_settling_waits_for_a_resettle(settled):
    settled.meter(reading("farm", 100))
    settled.send(enroll(participant("farm")))
    assert settled.settle() == []
    settled.send(resettle("r"))
    assert [answer.participant_count for answer in settled.settle()] == [4]


def test_a_cancel_before_settling_pays_nothing(books):
    books.meter(*readings())
    books.send(opening(), close(), cancel())
    assert outline(books.settle()) == [("cancelled", None, None)]
    assert (books.payouts(), books.state()) == ([], "cancelled")


def test_a_cancel_after_settling_reverses_all(settled):
    settled.send(cancel())
    assert outline(settled.settle()) == [("cancelled", 2, None)]
    assert amounts(settled.payouts(), 2, "adjustment_minor") == {
        name: -paid for name, paid in PAID_MINOR.items()
    }


def test_an_event_waits_for_its_data_until_the_grace_runs_out(books):
    books.meter(*readings()[:2])
    books.send(opening(), close(grace_seconds=900))
    assert (books.settle(), books.state()) == ([], "closing")
    books.now += 900
    assert outline(books.settle()) == [("held", None, "low_coverage")]
    assert (books.payouts(), books.state()) == ([], "held")


def test_an_event_settles_within_the_grace_once_its_data_is_complete(books):
    books.send(opening(), close(grace_seconds=900))
    assert books.settle() == []
    books.meter(*readings())
    assert outline(books.settle()) == [("settled", 1, None)]


def test_the_grace_runs_from_the_end_when_the_close_came_before_it(books):
    books.send(opening(start="2100-01-04T17:00:00Z", end="2100-01-04T18:00:00Z"), close(grace_seconds=60))
    books.now = 4102768800 + 30  # the end, and half the grace
    assert books.settle() == []
    books.now += 30
    assert outline(books.settle()) == [("held", None, "low_coverage")]


def test_a_resettle_releases_a_held_event_and_its_coverage_stays(books):
    books.meter(*readings()[:2])
    books.send(
        opening(), close(grace_seconds=0), resettle("a"), resettle("b", min_coverage=0.5), resettle("c")
    )
    assert [(answer.status, answer.revision) for answer in books.settle()] == [
        ("held", None),
        ("held", None),
        ("settled", 1),
        ("settled", 2),
    ]


def test_a_hold_leaves_the_last_revision_standing(settled):
    settled.send(resettle("a", participant_count=4), resettle("b"))
    assert [(answer.status, answer.revision) for answer in settled.settle()] == [
        ("held", None),
        ("settled", 2),
    ]
    assert set(amounts(settled.payouts(), 2, "adjustment_minor").values()) == {0}


def test_a_short_roster_is_held_until_it_is_whole(books):
    books.meter(*readings(), reading("farm", 100))
    books.send(opening(), close(participant_count=4), resettle("too-soon"))
    assert [answer.status for answer in books.settle()] == ["held", "held"]
    books.send(enroll(participant("farm")), resettle("whole"))
    assert outline(books.settle()) == [("settled", 1, None)]


def test_a_resettle_may_change_the_estimator(settled):
    settled.send(resettle("a", estimator={"method": "adaptive"}), resettle("b"))
    assert [answer.method for answer in settled.settle()] == ["adaptive", "adaptive"]


def test_the_terms_of_the_last_answer_stand_whatever_the_senders_clocks_said(settled):
    settled.send(resettle("a", estimator={"method": "adaptive"}))
    settled.settle()
    settled.send(resettle("b", estimator={"method": "exact"}), sent_at=settled.now - 3600)
    settled.send(resettle("c"))
    assert [answer.method for answer in settled.settle()] == ["exact", "exact"]


def test_an_event_outlives_its_currency_zone_and_region_in_newer_tables(books, monkeypatch):
    books.meter(*readings())
    baseline = {"method": "provided", "holidays": "CH-ZH"}
    books.send(opening(timezone="US/Pacific", baseline=baseline), close())
    books.settle()
    monkeypatch.setattr("fairshed.messages.currencies._listed_digits", lambda code: None)
    monkeypatch.setattr("fairshed.messages.events._zone_names", set)
    monkeypatch.setattr("holidays.list_supported_countries", dict)
    assert books.send(opening("new"), resettle("r")) == ["invalid_event"]
    assert outline(books.settle()) == [("settled", 2, None)]
    books.send(cancel())
    assert outline(books.settle()) == [("cancelled", 3, None)]
    assert amounts(books.payouts(), 2) == PAID_MINOR
    assert problems(books) == {1: [], 2: [], 3: []}


def test_the_day_of_another_event_stays_out_of_the_baseline_until_that_is_cancelled(books):
    def day(number):
        return f"2026-07-{number:02}T17:00:00-07:00"

    business_days = [7, 8, 9, 10, 13, 14]
    books.meter(*[reading("mill", 70 if number == 14 else 10, start=day(number)) for number in business_days])
    books.meter(reading("mill", 4))
    terms = {"baseline": {}, "participants": [{"participant_id": "mill", "pledged_kwh": 700}]}
    books.send(opening("before", start=day(14), end=day(14).replace("T17", "T18"), **terms))
    books.send(opening(**terms), close())
    books.settle()
    books.send(cancel("before"), resettle("r"))
    books.settle()
    assert [payout["baseline_kwh"] for payout in books.payouts()] == [10, (5 * 10 + 70) / 6]


STEPS = st.lists(
    st.tuples(st.just("correct"), st.sampled_from([*METERED_KWH, "farm"]), st.none() | st.integers(-500, 900))
    | st.tuples(
        st.sampled_from(["resettle", "resettle", "resettle", "settle", "settle", "enroll", "cancel"])
    ),
    max_size=12,
)


@settings(max_examples=30, suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(steps=STEPS, revenue=st.decimals(0, 1000, places=3))
def test_adjustments_sum_to_the_latest_amount(books, steps, revenue):
    event_id, versions = f"e{next(_EVENT_NUMBERS)}", count()

    def own(name):
        return f"{event_id} {name}"

    program = {"kind": "reserve", "committed_kwh": 700, "penalty_per_kwh": "1.37", "revenue": str(revenue)}
    roster = [participant(name, meter_ids=[own(name)]) for name in METERED_KWH]
    books.meter(*[reading(own(name), kwh) for name, kwh in METERED_KWH.items()])
    books.send(opening(event_id, program=program, participants=roster), close(event_id, grace_seconds=0))
    answers = books.settle()
    for kind, *details in steps:
        if kind == "correct":
            books.meter(reading(own(details[0]), details[1], version=next(versions) + 1))
        elif kind == "settle":
            answers += books.settle()
        else:
            messages = {
                "resettle": resettle(str(next(versions)), event_id),
                "enroll": enroll(participant("farm", meter_ids=[own("farm")]), event_id=event_id),
                "cancel": cancel(event_id),
            }
            books.send(messages[kind])
    answers += books.settle()

    payouts, transferred = books.payouts(event_id), Counter()
    revisions = [answer for answer in answers if answer.revision]
    assert [answer.revision for answer in revisions] == list(range(1, len(revisions) + 1))
    for answer in revisions:
        transferred.update(amounts(payouts, answer.revision, "adjustment_minor"))
        assert dict(transferred) == amounts(payouts, answer.revision)
        assert transferred.total() == answer.total_minor
    if ("cancel",) in steps:
        assert set(transferred.values()) == {0}


def test_verify_recomputes_each_revision_from_its_frozen_inputs_alone(settled):
    settled.meter(correction())
    settled.send(resettle("r"))
    settled.settle()
    settled.send(cancel())
    settled.settle()
    settled.write(lambda connection: connection.execute(delete(tables.reading_blocks)))
    assert problems(settled) == {1: [], 2: [], 3: []}


def test_verify_names_a_payout_that_was_changed(settled):
    column = tables.payouts.c.message
    (message,) = [row.message for row in settled.rows("payouts") if row.participant_id == "mill"]
    changed = message.replace('"amount_minor":-21667', '"amount_minor":-21666')
    settled.write(
        lambda c: c.execute(update(tables.payouts).where(column == message).values(message=changed))
    )
    assert problems(settled) == {1: ["'mill': amount_minor is stored as -21666, and comes out as -21667"]}


def test_verify_names_the_release_that_settled_only_beside_a_difference(settled, monkeypatch):
    monkeypatch.setattr("fairshed.settlement.ledger.revisions.__version__", "99.0")
    assert problems(settled) == {1: []}
    monkeypatch.setattr(
        "fairshed.settlement.ledger.shares.split_by_values", lambda *_: np.array([-6667, -11667, -21666])
    )
    assert problems(settled)[1][0] == f"it was settled by release {__version__}, and this is 99.0"


def test_verify_reports_damaged_inputs(settled):
    settled.write(lambda connection: connection.execute(update(tables.frozen_pages).values(content=b"junk")))
    assert problems(settled)[1][0].startswith("what is stored is damaged")
