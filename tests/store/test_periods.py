"""A capacity period on the store. Its events deliver 200, 100 and 0 kW, at 1 USD for each kW."""

import time

from sqlalchemy import delete, update

from fairshed.api import running
from fairshed.store import audit, events, leases, offsets, retention, tables
from fairshed.worker import job
from tests.talmud import METERED_KWH, amend, amounts, cancel, close, correction, opening, readings, resettle

DELIVERY = {"kind": "delivery", "price_per_kwh": "0.5"}
PAID_MINOR = {"bakery": 20000, "cold-store": 10000, "mill": 0}


def capacity(*event_ids):
    return {"kind": "capacity", "event_ids": event_ids, "price_per_kw": 1}


def july(*event_ids, event_id="july"):
    window = {"start": "2026-07-01T00:00:00Z", "end": "2026-08-01T00:00:00Z"}
    roster = [{"participant_id": name} for name in METERED_KWH]
    fields = opening(event_id, program=capacity(*event_ids), participants=roster, **window)
    del fields["baseline"]
    return fields


def answers(books):
    """Gives each event two turns, since a period may wait in its first."""
    found = []
    for _ in range(2):
        books.now = max(books.now, time.time()) + 10
        for turn in books.read(leases.turns, books.now):
            books.write(leases.set_barrier, turn, books.read(offsets.stored), books.now)
            found.append(books.answer(books.write(leases.take, turn, books.now, 1000)))
    return [one for one in found if one]


def test_a_period_follows_its_events_and_verifies_without_them(books):
    books.meter(*readings(), timestamp_ms=int(1000 * books.now))
    books.send(july("e1"), opening(program=DELIVERY), close(), close("july", grace_seconds=0))
    assert [(one.event_id, one.flag_counts) for one in answers(books)] == [("e1", {}), ("july", {})]
    assert amounts(books.payouts("july")) == PAID_MINOR

    books.meter(correction())
    assert job.preview(books.database, "july").settlement.total_minor == 30000
    books.send(resettle("r"))
    books.send(resettle("r", "july", checks={"zero_load": "hold"}), sent_at=books.now + 1)
    slow = books.lease()
    assert books.settle() == []  # the period waits for the answer that its event is working on
    books.answer(slow)
    assert [one.total_minor for one in answers(books)] == [40000]
    assert books.read(running.measure, books.read(events.find, "july").terms, 0).delivered_kwh == 400

    books.send(cancel(), resettle("without", "july"))
    answers(books)
    assert amounts(books.payouts("july"), 3) == dict.fromkeys(PAID_MINOR, 0)
    own = [row.outcome_id for row in books.rows("outcomes") if row.event_id == "july"]
    others = tables.frozen_pages.c.outcome_id.not_in(own)
    books.write(lambda connection: connection.execute(delete(tables.frozen_pages).where(others)))
    assert (
        books.read(lambda connection: [one.problems for one in audit.verify(connection, "july")]) == [[]] * 3
    )


def test_a_close_waits_within_its_grace_for_its_events_and_is_held_after_it(books):
    books.meter(*readings())
    books.send(july("e1"), close("july", grace_seconds=10**6), july("e1", event_id="rash"))
    books.send(close("rash", grace_seconds=0))
    assert [(one.event_id, one.detail) for one in answers(books)] == [("rash", '"e1" is unknown')]
    books.send(opening(program=DELIVERY))
    assert answers(books) == []
    books.send(close())
    assert [(one.event_id, one.revision) for one in answers(books)] == [("e1", 1), ("july", 1)]


def test_periods_that_list_each_other_are_held(books):
    books.send(july("b", event_id="a"), july("a", event_id="b"))
    books.send(close("a", grace_seconds=0), close("b", grace_seconds=0))
    assert [one.reason for one in answers(books)] == ["events_unsettled"] * 2


def test_a_revision_that_was_read_back_from_kafka_holds_a_period_until_it_is_resettled(books):
    books.meter(*readings())
    books.send(opening(), close())
    books.settle()
    books.write(lambda connection: connection.execute(update(tables.outcomes).values(adopted=True)))
    books.send(july("e1"), close("july", grace_seconds=0))
    (notice,) = answers(books)
    assert (notice.reason, "resettle it" in notice.detail) == ("events_unsettled", True)
    books.send(resettle("r"), resettle("r", "july"))
    answers(books)
    assert amounts(books.payouts("july")) == PAID_MINOR


def test_a_period_keeps_no_readings_and_needs_none_and_an_amendment_changes_its_events(books):
    books.meter(*readings())
    books.send(opening(), close(), july("lost"), close("july", grace_seconds=0))
    assert {one.reason for one in answers(books)} == {None, "events_unsettled"}
    assert books.write(retention.move_on, int(books.now)) == int(books.now)
    books.send(amend("fix", "july", terms={"program": capacity("e1")}), resettle("r", "july"))
    answers(books)
    assert amounts(books.payouts("july")) == PAID_MINOR
