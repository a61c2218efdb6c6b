import json

import pytest

from fairshed.messages import event_from
from fairshed.store import audit, events, reconciliation, requests, rosters
from fairshed.worker import job
from tests import talmud
from tests.talmud import (
    END,
    PAID_AFTER_CORRECTION_MINOR,
    PAID_MINOR,
    START,
    amend,
    amounts,
    cancel,
    close,
    enroll,
    opening,
    participant,
    readings,
    resettle,
)

FOLLOWING = {"kind": "load_following", "target_kwh": [1, 1]}
FARM = participant("farm", pledged_kwh=0)
# 100 kWh more baseline are as good as the correction that takes 100 kWh off the mill's reading.
MILL_FIX = amend("fix", participants=[participant("mill", baseline_kwh=500)])


def stored(books):
    tables = ("events", "participants", "meters", "replaced_participants", "requests")
    return [sorted(map(tuple, books.rows(table)), key=repr) for table in tables]


def test_an_amendment_moves_no_money_until_a_resettle(books):
    books.meter(*readings())
    assert books.send(opening(), close(), MILL_FIX) == []
    assert [answer.revision for answer in books.settle()] == [1]
    assert (amounts(books.payouts()), books.state()) == (PAID_MINOR, "settled")
    books.send(resettle("fix"))  # its request id is apart from the amendment's
    books.settle()
    assert amounts(books.payouts(), 2) == PAID_AFTER_CORRECTION_MINOR


def test_an_amendment_that_overtakes_the_close_in_another_partition_stays_after_it(books):
    books.meter(*readings())
    books.send(opening(), sent_at=books.now - 3)
    tenant = enroll(participant("tenant", meter_ids=["mill"]))
    assert books.send(amend("out", withdraw=["mill"]), tenant, sent_at=books.now - 1, partition=1) == []
    books.send(close(), sent_at=books.now - 2)
    books.settle()
    assert amounts(books.payouts()) == PAID_MINOR


def test_a_withdrawn_participant_is_reversed_and_every_revision_verifies(books):
    books.meter(*readings())
    program = {"kind": "reserve", "committed_kwh": 600, "penalty_per_kwh": 1}
    books.send(opening(), close(), amend("out", withdraw=["mill"], terms={"program": program}), resettle("r"))
    books.settle()
    assert amounts(books.payouts(), 2) == {"bakery": -10000, "cold-store": -20000, "mill": 0}
    assert amounts(books.payouts(), 2, "adjustment_minor")["mill"] == -PAID_MINOR["mill"]
    assert amounts(books.payouts(), 2, "flags")["mill"] == ["not_on_roster"]
    assert books.read(lambda connection: [one.problems for one in audit.verify(connection, "e1")]) == [[], []]


def test_sharing_is_amended_in_and_out_and_every_revision_verifies(books):
    books.meter(*readings())
    capped = amend("cap", terms={"sharing": {"min_payout": -100}})
    books.send(opening(), close(), capped, resettle("r"))
    books.send(amend("uncap", terms={"sharing": None}), resettle("s"))
    books.settle()
    books.send(cancel())
    books.settle()
    assert amounts(books.payouts(), 2) == {"bakery": -6666, "cold-store": -10000, "mill": -10000}
    assert amounts(books.payouts(), 2, "top_up_minor") == {"bakery": 0, "cold-store": 1667, "mill": 11667}
    assert amounts(books.payouts(), 3) == PAID_MINOR
    assert books.read(lambda connection: [one.problems for one in audit.verify(connection, "e1")]) == [[]] * 4


def test_a_replay_undoes_nothing(books):
    messages = [
        opening(),
        enroll(FARM, participant("shop")),
        MILL_FIX,
        amend("swap", participants=[participant("shop", meter_ids=["farm"])], withdraw=["farm"]),
        amend("again", participants=[participant("mill", pledged_kwh=None)], terms={"program": FOLLOWING}),
        amend("gone-already", withdraw=["farm"]),
    ]
    assert books.send(*messages) == []
    before = stored(books)
    respelt = amend("fix", participants=[participant("mill", baseline_kwh="5e2", meter_ids=["mill"])])
    assert books.send(*messages, *reversed(messages), respelt, enroll(participant("mill"))) == []
    assert stored(books) == before


@pytest.mark.parametrize(
    ("message", "reason", "words"),
    [
        (amend("a", terms={"end": START}), "invalid_event", "terms.end: must come after start"),
        (amend("a", terms={"program": None}), "invalid_event", "terms.program: is missing"),
        (amend("a", terms={"currency": "EUR"}), "invalid_event", '"currency" is not among the terms'),
        (amend("a", terms={"review": False}), "invalid_event", '"review" is not among the terms'),
        (amend("a", terms={"ends": END}), "invalid_event", "terms.ends: is not a known field"),
        (amend("a", terms={"timezone": "Mars"}), "invalid_event", "terms.timezone: must be an IANA"),
        (amend("a", terms={"program": FOLLOWING}), "invalid_event", 'profile_kwh of "shop" has 3 steps'),
        (amend("a", withdraw=["mill", "mil"]), "invalid_event", '"mil" is not on the roster'),
        (amend("a", withdraw=["farm"], participants=[FARM]), "invalid_event", "also among the participants"),
        (amend("a", participants=[{"participant_id": "mill"}]), "invalid_event", "lacks the pledged_kwh"),
        (amend("a", participants=[FARM | {"meter_ids": ["mill"]}]), "duplicate_meter", '"mill" and "farm"'),
        (amend("a", participants=[FARM, participant("farm")]), "conflicting_participant", '"farm"'),
        (amend("out", withdraw=["mill"]), "conflicting_request", "this amend came before"),
        (amend("out", withdraw=["farm"], terms={"timezone": None}), "conflicting_request", "came before"),
        (enroll(participant("farm")), "conflicting_participant", "only an amend adds it"),
    ],
)
def test_a_refused_amendment_changes_nothing(books, message, reason, words):
    books.send(
        opening(), enroll(FARM, participant("shop", profile_kwh=[1, 1, 1])), amend("out", withdraw=["farm"])
    )
    before = stored(books)
    assert books.send(message) == [reason]
    assert words in json.loads(books.rows("outbox")[0].value)["detail"]
    assert stored(books) == before


def test_an_amendment_waits_for_its_open_and_is_refused_after_the_cancel(books):
    swap = [participant("mill", meter_ids=["bakery"]), participant("bakery", meter_ids=["mill"])]
    messages = [amend("swap", participants=swap), opening(), cancel()]
    assert books.send(*messages, *messages, MILL_FIX) == ["event_cancelled"]
    assert books.read(rosters.enrolled, "e1", ["mill"])["mill"].meters == ("bakery",)


def test_retention_spares_the_window_of_a_request_that_waits(books):
    next_year = {"start": START.replace("2026", "2027"), "end": END.replace("2026", "2027")}
    books.send(
        opening(), close(), amend("a", terms=next_year), opening("e2"), amend("a", "e2", terms=next_year)
    )
    rows = {row.event_id: (row.starts_at - row.reads_from) // 86400 for row in books.rows("events")}
    assert rows == {"e1": 365, "e2": 0}


def test_a_resettle_ends_the_grace_and_the_close_is_answered_first(books):
    books.meter(*readings()[:2])
    books.send(opening(), close(grace_seconds=900))
    assert books.settle() == []
    books.send(resettle("r", min_coverage=0))
    assert [(one.trigger, one.reason) for one in books.settle()] == [
        ("close", "low_coverage"),
        ("resettle", None),
    ]


def test_a_preview_is_what_the_next_resettle_issues(books):
    books.meter(*readings())
    books.send(opening(), close(participant_count=3), resettle("r", min_coverage=0, participant_count=3))
    books.settle()
    books.send(MILL_FIX, enroll(FARM))
    seen = job.preview(books.database, "e1").settlement.model_copy(update={"request_id": "next"})
    books.send(resettle("next", approve_digest=seen.input_digest))
    assert (books.settle(), seen.revision) == ([seen], 3)


@pytest.mark.parametrize("is_adopted_first", [True, False])
@pytest.mark.parametrize(
    ("mark", "is_old"),
    [({}, True), ({"opened_before_checks": True}, True), ({"opened_before_checks": False}, False)],
)
def test_a_new_database_learns_from_kafka_which_events_predate_the_checks(
    books, is_adopted_first, mark, is_old
):
    held = {"event_id": "e1", "revision": None, "status": "held", "trigger": "close", "currency": "USD"}
    published = json.dumps(held | {"participant_count": 3, "engine_version": "0.1.0"} | mark)
    steps = [
        lambda: books.send(opening(estimator={}), close()),
        lambda: books.write(reconciliation.adopt_settlement, published, books.now),
    ]
    for step in reversed(steps) if is_adopted_first else steps:
        step()
    event = books.read(requests.event_for, books.read(events.find, "e1").terms)
    assert (event.opened_before_checks, event.estimator.method) == (is_old, "adaptive" if is_old else None)


OPEN, CLOSE, RESETTLE = talmud.opening(), talmud.close(), talmud.resettle("r")
WITHDRAW = {"type": "amend", "event_id": "e1", "request_id": "out", "withdraw": ["mill"]}
ENROLL = {
    "type": "enroll",
    "event_id": "e1",
    "participants": [talmud.participant("bakery") | {"participant_id": "shop"}],
}


@pytest.mark.parametrize(
    ("arrivals", "asked", "sees_it"),
    [
        ([(OPEN, 1, 0), (CLOSE, 10, 0), (WITHDRAW, 11, 0), (ENROLL, 9, 1)], CLOSE, False),
        ([(RESETTLE, 9, 0), (CLOSE, 10, 0), (WITHDRAW, 11, 0), (OPEN, 1, 1)], RESETTLE, False),
        ([(WITHDRAW, 11, 0), (CLOSE, 10, 0), (OPEN, 1, 1)], CLOSE, True),
    ],
)
def test_a_straggler_does_not_change_whether_a_request_sees_an_amendment(books, arrivals, asked, sees_it):
    for message, sent_at, partition in arrivals:
        assert not books.send(message, sent_at=sent_at, partition=partition)
    event = books.read(requests.event_for, books.read(events.find, "e1").terms, event_from(asked))
    assert ("mill" not in {one.participant_id for one in event.participants}) == sees_it
