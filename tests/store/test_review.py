from collections import Counter
from itertools import count

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.talmud import (
    METERED_KWH,
    PAID_MINOR,
    amend,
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

_NUMBERS = count(1)


@pytest.fixture
def digest(books):
    """Of an event that awaits review."""
    books.meter(*readings())
    books.send(opening(review=True), close(participant_count=3))
    (notice,) = books.settle()
    assert (notice.status, notice.reason, books.payouts()) == ("held", "awaiting_review", [])
    return notice.input_digest


def test_only_the_approved_digest_pays_and_a_cancel_needs_none(books, digest):
    books.send(
        resettle("bare"), resettle("wrong", approve_digest="yes"), resettle("ok", approve_digest=digest)
    )
    books.send(resettle("after"))
    assert [(one.revision, one.input_digest) for one in books.settle()] == [
        (revision, digest) for revision in (None, None, 1, None)
    ]
    assert amounts(books.payouts()) == PAID_MINOR
    books.send(cancel())
    assert [(one.status, one.revision) for one in books.settle()] == [("cancelled", 2)]


def test_whatever_could_move_the_money_needs_a_new_approval(books, digest):
    program = {"kind": "reserve", "committed_kwh": 700, "penalty_per_kwh": 2}
    changes = [
        (lambda: books.meter(correction()), {}),
        (lambda: books.send(amend("price", terms={"program": program})), {}),
        (lambda: books.send(amend("pledge", participants=[participant("mill", pledged_kwh=301)])), {}),
        (lambda: None, {"estimator": {"method": "adaptive", "samples": 100}}),
        (lambda: None, {"checks": {"zero_load": "gap"}}),
        (
            lambda: books.send(enroll(participant("farm", pledged_kwh=0))),
            {"min_coverage": 0, "participant_count": 4},
        ),
    ]
    for change, overrides in changes:
        change()
        books.send(resettle(str(next(_NUMBERS)), approve_digest=digest, **overrides))
        (notice,) = books.settle()
        assert (notice.reason, notice.input_digest == digest) == ("awaiting_review", False)
        digest = notice.input_digest
    books.send(resettle("ok", approve_digest=digest))
    assert [one.revision for one in books.settle()] == [1]


def test_no_approval_releases_another_hold(books):
    books.send(opening(review=True), close(grace_seconds=0))
    (notice,) = books.settle()
    books.send(resettle("r", approve_digest=notice.input_digest))
    assert [notice.reason] == [one.reason for one in books.settle()] == ["low_coverage"]


def test_a_digest_binds_also_without_review(books):
    books.meter(*readings())
    books.send(opening(), close(), resettle("r", approve_digest="sha256:other"))
    assert [one.reason for one in books.settle()] == [None, "awaiting_review"]


_NAMES = st.sampled_from([*METERED_KWH, "farm"])
STEPS = st.lists(
    st.tuples(st.sampled_from(["correct", "pledge", "withdraw"]), _NAMES, st.integers(100, 400))
    | st.tuples(st.sampled_from(["resettle", "approve", "approve", "approve stale", "settle"])),
    min_size=4,
    max_size=12,
)


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(steps=STEPS, review=st.booleans(), is_cancelled=st.booleans())
def test_adjustments_add_up_and_review_pays_only_what_was_approved(books, steps, review, is_cancelled):
    event_id, approved = f"e{next(_NUMBERS)}", {}

    def entry(name, **terms):
        return participant(name, meter_ids=[f"{event_id} {name}"], **terms)

    program = {"kind": "reserve", "committed_kwh": 250, "penalty_per_kwh": "1.37", "revenue": "100.01"}
    books.meter(*[reading(f"{event_id} {name}", kwh) for name, kwh in (METERED_KWH | {"farm": 150}).items()])
    books.send(opening(event_id, program=program, review=review, participants=[*map(entry, METERED_KWH)]))
    books.send(close(event_id, grace_seconds=0))
    answers = books.settle()
    for kind, *details in [*steps, ("resettle",), ("settle",), ("approve",), ("settle",)]:
        name = str(next(_NUMBERS))
        if kind == "correct":
            books.meter(reading(f"{event_id} {details[0]}", details[1], version=int(name)))
        elif kind == "pledge":
            books.send(amend(name, event_id, participants=[entry(details[0], pledged_kwh=details[1])]))
        elif kind == "withdraw":
            books.send(amend(name, event_id, withdraw=details[:1]))
        elif kind == "settle":
            answers += books.settle()
        else:
            seen = {"approve": answers[-1], "approve stale": answers[0]}.get(kind)
            approved[name] = seen and seen.input_digest
            books.send(resettle(name, event_id, approve_digest=approved[name]))
    assert answers[-1].reason != "awaiting_review"
    paid = [one for one in answers if one.status == "settled"]
    assert not review or all(one.input_digest == approved[one.request_id] for one in paid)

    books.send(*[cancel(event_id)] * is_cancelled)
    revisions = [one for one in answers + books.settle() if one.revision]
    payouts, transferred = books.payouts(event_id), Counter()
    assert {payout["revision"] for payout in payouts} == set(range(1, len(revisions) + 1))
    for answer in revisions:
        transferred.update(amounts(payouts, answer.revision, "adjustment_minor"))
        assert transferred == Counter(amounts(payouts, answer.revision))
        assert transferred.total() == answer.total_minor
    assert not is_cancelled or not any(transferred.values())
