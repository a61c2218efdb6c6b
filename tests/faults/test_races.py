"""Moments too narrow for a random fault to hit, played step by step against the store."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from fairshed.store import events, leases, losses, outbox, reconciliation
from fairshed.store.database import Superseded
from fairshed.worker import job
from fairshed.worker.reconciler import Published, _unknown_ranges, in_published_order
from tests.store.books import Books
from tests.support.waiting import wait_until
from tests.talmud import PAID_MINOR, amounts, cancel, close, opening, readings, resettle

SETTLEMENTS = ("settlements", 0)


@pytest.fixture
def closed(books):
    books.meter(*readings())
    books.send(opening(), close())
    return books


def test_a_turn_that_was_read_before_a_reconciliation_gets_no_lease_during_it(closed):
    [turn] = closed.read(leases.turns, closed.now)
    closed.write(reconciliation.begin)
    assert closed.write(leases.take, turn, closed.now, 30) is None
    closed.write(reconciliation.finish, None, {})
    assert closed.write(leases.take, turn, closed.now, 30)


def test_a_turn_gets_no_lease_once_an_earlier_request_waits_again(closed):
    closed.settle()
    closed.send(resettle("r1"))
    [turn] = closed.read(leases.turns, closed.now)
    closed.write(reconciliation.discard_unsent)
    assert closed.write(leases.take, turn, closed.now, 30) is None


def test_a_publisher_does_not_go_on_in_a_backup_whose_lease_has_run_out(closed):
    closed.write(outbox.lead, "in the backup", closed.now - 100, 10)
    with pytest.raises(Superseded):
        closed.write(outbox.keep_lead, "running", closed.now + 10)


def test_a_worker_that_freezes_in_a_copy_loses_its_locks_but_only_if_another_waits(postgres_url):
    store, in_copy, thaw = Books(postgres_url), threading.Event(), threading.Event()

    def freeze(connection):
        events.lock_event(connection, "e1")
        with connection.connection.driver_connection.cursor().copy("COPY meters FROM STDIN"):
            in_copy.set()
            thaw.wait(120)

    with ThreadPoolExecutor(2) as threads:
        frozen = threads.submit(store.write, freeze)
        try:
            assert in_copy.wait(60)
            assert store.read(leases.end_stalled_sessions, 0) == 0
            waiting = threads.submit(store.send, opening())
            assert store.read(leases.end_stalled_sessions, 3600) == 0
            wait_until(lambda: store.read(leases.end_stalled_sessions, 0), "the frozen session to be ended")
            assert waiting.result(30) == []
        finally:
            thaw.set()
    assert frozen.exception()
    store.database.close()


def test_revisions_are_adopted_by_number_whatever_their_partitions_and_clocks():
    first, hold, second, third = (
        Published(timestamp_ms, "e1", revision, "")
        for timestamp_ms, revision in ((10, 1), (20, None), (40, 2), (30, 3))
    )
    other = Published(15, "e2", 1, "")
    assert in_published_order([third, other, second, hold, first]) == [first, other, hold, second, third]


@pytest.mark.parametrize(
    ("marker", "beginning", "end", "is_lost"),
    [
        (None, 0, 4, False),
        (None, 1, 4, True),
        (3, 4, 4, False),
        (3, 4, 6, False),
        (3, 5, 6, True),
        (3, 0, 2, True),
    ],
)
def test_a_single_unknown_settlement_that_is_cut_counts_as_a_loss(marker, beginning, end, is_lost):
    markers = {} if marker is None else {SETTLEMENTS: marker}
    _, gaps = _unknown_ranges(markers, {SETTLEMENTS: beginning}, {SETTLEMENTS: end})
    assert bool(gaps) == is_lost


def test_a_revision_whose_payouts_are_lost_gets_no_successor(closed):
    [paid] = closed.settle()
    closed.write(reconciliation.discard_unsent)
    closed.write(reconciliation.adopt_settlement, paid.model_dump_json(), closed.now)
    closed.send(resettle("r1"))
    assert [answer.reason for answer in closed.settle()] == ["output_lost"]


def lose_settlements(store):
    store.write(losses.record, SETTLEMENTS, 0, 2, store.now + 1, is_output=True)
    store.write(losses.accept, store.now + 2)
    store.now += 3


def test_an_event_that_lost_settlements_may_have_paid_stays_held_until_it_is_released(closed):
    lose_settlements(closed)
    closed.send(resettle("r1"))
    assert [answer.reason for answer in closed.settle()] == ["output_lost", "output_lost"]
    assert closed.write(losses.release, "e1", closed.now)
    closed.send(resettle("r2"))
    assert [answer.revision for answer in closed.settle()] == [1]
    assert amounts(closed.payouts()) == PAID_MINOR


@pytest.mark.parametrize("first_reason", ["input_lost", "settlement_failed"])
def test_a_hold_for_another_fault_of_the_service_does_not_show_that_nothing_was_paid(closed, first_reason):
    if first_reason == "input_lost":
        closed.write(losses.record, ("meter-readings", 0), 0, 2, closed.now, is_output=False)
    lose_settlements(closed)
    lease = closed.lease()
    if first_reason == "input_lost":
        assert closed.answer(lease).reason == first_reason
    else:
        assert closed.write(job.give_up, lease, "too slow").settlement.reason == first_reason
    closed.send(resettle("r1"))
    assert [answer.reason for answer in closed.settle()] == ["output_lost"]


def test_a_known_revision_does_not_clear_a_later_request_whose_senders_clock_was_behind(closed):
    closed.send(resettle("known"))
    assert [answer.revision for answer in closed.settle()] == [1, 2]
    closed.send(resettle("perhaps paid"), sent_at=closed.now - 3600)
    lose_settlements(closed)
    closed.send(resettle("new"))
    assert [answer.reason for answer in closed.settle()] == ["output_lost", "output_lost"]


def test_an_event_that_its_own_data_held_needs_no_release(books):
    books.send(opening(), close(grace_seconds=0))
    assert [answer.reason for answer in books.settle()] == ["low_coverage"]
    lose_settlements(books)
    books.meter(*readings())
    books.send(resettle("r1"))
    assert [answer.revision for answer in books.settle()] == [1]


def test_its_cancel_waits_too_and_a_release_does_not_cover_the_next_loss(closed):
    closed.write(losses.release, "e1", closed.now)
    lose_settlements(closed)
    closed.send(cancel())
    assert closed.settle() == []
    closed.write(losses.release, "e1", closed.now)
    assert [answer.status for answer in closed.settle()] == ["cancelled"]


def test_an_event_whose_answers_are_all_known_needs_no_release(closed):
    closed.settle()
    closed.now = time.time() + 20
    lose_settlements(closed)
    closed.send(resettle("r1"))
    assert [answer.revision for answer in closed.settle()] == [2]


@pytest.mark.parametrize("accepted_first", [False, True])
@pytest.mark.parametrize(("lost_with_them", "status"), [("dr-events", "held"), ("meter-readings", "settled")])
def test_a_past_event_that_is_sent_again_is_held_if_its_close_was_lost_too(
    books,
    lost_with_them,
    status,
    accepted_first,
):
    books.write(losses.record, (lost_with_them, 0), 0, 2, books.now, is_output=False)
    if accepted_first:
        books.write(losses.accept, books.now)
    lose_settlements(books)
    books.meter(*readings())
    books.send(opening(), close())
    assert [answer.status for answer in books.settle()] == [status]
