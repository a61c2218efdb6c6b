import json
from base64 import b64decode
from itertools import count, permutations

import pytest
from hypothesis import HealthCheck, example, given, settings

from fairshed.store import lifecycle, rosters
from tests.lifecycle.scripts import READINGS, SCRIPTS, Model
from tests.lifecycle.test_lag import AMENDED_AFTER_THE_CLOSE, GROWS_AFTER_THE_CLOSE, at_the_end
from tests.store.books import WAIT_SECONDS
from tests.talmud import (
    METERED_KWH,
    PAID_MINOR,
    amounts,
    cancel,
    close,
    enroll,
    opening,
    participant,
    readings,
    resettle,
)

_EVENT_NUMBERS = count()


def roster(books):
    return sorted(one.participant_id for one in books.read(rosters.whole, "e1"))


def test_a_repeated_close_pays_once(books):
    books.meter(*readings())
    assert books.send(opening(), close(), close()) == []
    assert [answer.revision for answer in books.settle()] == [1]
    assert books.send(opening(), close(), close(grace_seconds=900)) == []
    assert books.settle() == []
    assert amounts(books.payouts()) == PAID_MINOR


def test_an_open_in_another_spelling_is_a_repeat(books):
    respelt = opening(
        program={"kind": "reserve", "committed_kwh": "700.0", "penalty_per_kwh": 1, "revenue": 0}
    )
    assert books.send(opening(), respelt) == []


@pytest.mark.parametrize(
    ("messages", "reason"),
    [
        ([opening(currency="EUR")], "conflicting_open"),
        ([enroll(participant("new"), participant("mill", pledged_kwh=1))], "conflicting_participant"),
        ([enroll(participant("new"), participant("other", meter_ids=["mill"]))], "duplicate_meter"),
        ([close(), close(grace_seconds=0)], "conflicting_request"),
        ([close(), resettle("r"), resettle("r", min_coverage=0)], "conflicting_request"),
        ([cancel(), enroll(participant("new"))], "event_cancelled"),
        ([cancel(), close()], "event_cancelled"),
        ([close(), cancel(), resettle("r")], "event_cancelled"),
        ([{"type": "pause", "event_id": "e1"}], "invalid_event"),
    ],
)
def test_a_refused_message_changes_nothing_and_becomes_a_dead_letter(books, messages, reason):
    assert books.send(opening(), *messages) == [reason]
    assert roster(books) == sorted(METERED_KWH)
    (row,) = books.rows("outbox")
    letter = json.loads(row.value)
    assert (row.key, letter["reason"], letter["offset"]) == (b"key", reason, len(messages))
    assert json.loads(b64decode(letter["value_base64"])) == messages[-1]


def test_a_refused_open_leaves_the_id_free(books):
    shared_meter = [participant("a", meter_ids=["m"]), participant("b", meter_ids=["m"])]
    assert books.send(opening(participants=shared_meter), opening()) == ["duplicate_meter"]
    assert roster(books) == sorted(METERED_KWH)


def test_repeats_after_a_cancel_are_no_dead_letters(books):
    messages = [opening(), enroll(participant("new")), close(), resettle("r"), cancel()]
    assert books.send(*messages, *messages) == []


def test_any_order_of_arrival_gives_the_same_revisions(books):
    books.meter(*readings())
    for number, order in enumerate(permutations(range(4))):
        event_id = f"e{number}"
        messages = [
            opening(event_id, participants=[participant("bakery")]),
            enroll(participant("mill"), participant("cold-store"), event_id=event_id),
            close(event_id),
            resettle("r", event_id),
        ]
        assert books.send(*[messages[index] for index in order]) == []
        assert [(answer.trigger, answer.revision) for answer in books.settle()] == [
            ("close", 1),
            ("resettle", 2),
        ]
        assert amounts(books.payouts(event_id)) == PAID_MINOR
    assert books.rows("early_records") == []


def test_an_early_message_waits_for_its_open_but_not_for_ever(books):
    books.send(close("never-opened"), opening(), resettle("r"))
    assert books.write(lifecycle.expire_early, books.now + WAIT_SECONDS - 1) == []
    expired = [one for _ in range(2) for one in books.write(lifecycle.expire_early, books.now + WAIT_SECONDS)]
    assert {(one.record.offset, one.refusal.reason) for one in expired} == {
        (0, "unknown_event"),
        (2, "not_closed"),
    }
    assert (len(books.rows("outbox")), books.rows("early_records")) == (2, [])


def test_ids_stay_text(books):
    names = ["'; DROP TABLE events; --", "\\N", "a\\tb", "%s", "Ünï 家", "007"]
    books.send(opening("%(x)s\\", participants=[participant(name) for name in names]), close("%(x)s\\"))
    books.meter(*[readings()[0] | {"meter_id": name} for name in names])
    books.settle()
    paid = books.payouts("%(x)s\\")
    assert [(payout["participant_id"], payout["metered_kwh"]) for payout in paid] == [
        (n, 200) for n in sorted(names)
    ]


@settings(max_examples=20, suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(script=SCRIPTS)
@example(script=at_the_end(GROWS_AFTER_THE_CLOSE))
@example(script=at_the_end(AMENDED_AFTER_THE_CLOSE))
def test_the_store_does_what_the_pure_lifecycle_does(books, script):
    event_id, model, refused, answers = f"e{next(_EVENT_NUMBERS)}", Model(), [], []
    books.meter(*READINGS)
    for fields, most in [*script, (None, len(script))]:
        books.now += 1000
        if fields:
            model.send(fields, books.now)
            refused += books.send(fields | {"event_id": event_id})
        model.answer(most)
        books.now += 1000  # past any grace
        answers += [books.answer(lease) for _ in range(most) if (lease := books.lease())]
        assert refused == model.refused
        assert not model.journal or books.state(event_id) == model.state
    payouts = books.payouts(event_id)
    for found, modelled in zip(answers, model.answered, strict=True):
        assert ((found.trigger, found.request_id), found.status, found.revision) == modelled.answer
        assert found.reason == modelled.reason
        if found.status == "held":
            assert found.participant_count == len(modelled.roster)
        elif found.status == "settled":
            pledges = amounts(payouts, found.revision, "pledged_kwh")
            paid = {name: kwh for name, kwh in pledges.items() if kwh is not None}
            assert paid == {name: kwh for name, (kwh, _) in modelled.roster.items()}
            assert found.method == modelled.event.estimator.method
