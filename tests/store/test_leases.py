from concurrent.futures import ThreadPoolExecutor

import pytest

from fairshed.store import leases, losses, outcomes
from fairshed.store.database import Superseded
from fairshed.worker import job
from tests.store.books import LEASE_SECONDS, READINGS
from tests.talmud import PAID_MINOR, amounts, cancel, close, opening, readings, resettle


@pytest.fixture
def closed(books):
    books.meter(*readings())
    books.send(opening(), close())
    return books


def test_of_many_workers_one_gets_the_lease(closed):
    (turn,) = closed.read(leases.turns, closed.now)
    with ThreadPoolExecutor(8) as threads:
        taken = list(threads.map(lambda _: closed.write(leases.take, turn, closed.now, 30), range(8)))
    assert len([lease for lease in taken if lease]) == 1


def test_a_worker_that_lost_its_lease_stores_nothing(closed):
    stale = closed.lease()
    assert closed.lease() is None
    closed.now += LEASE_SECONDS + 1
    fresh = closed.lease()
    with pytest.raises(Superseded):
        closed.answer(stale)
    assert (closed.rows("payouts"), closed.rows("frozen_pages"), closed.rows("outbox")) == ([], [], [])
    assert (closed.answer(fresh).revision, fresh.failures) == (1, 1)
    assert amounts(closed.payouts()) == PAID_MINOR


def test_a_cancel_during_the_computation_stops_the_payout(closed, monkeypatch):
    rows_of = outcomes.rows_of

    def cancel_meanwhile(outcome):
        closed.send(cancel())
        return rows_of(outcome)

    monkeypatch.setattr(outcomes, "rows_of", cancel_meanwhile)
    with pytest.raises(Superseded):
        closed.answer(closed.lease())
    assert closed.rows("payouts") == []


def test_nothing_settles_before_its_barrier(closed):
    (turn,) = closed.read(leases.turns, closed.now)
    closed.write(leases.set_barrier, turn, {READINGS: len(readings()) + 1}, closed.now)
    assert closed.answer(closed.write(leases.take, turn, closed.now, 30)) is None


def test_an_event_that_was_given_up_can_be_resettled(closed):
    held = closed.write(job.give_up, closed.lease(), "it kept failing").settlement
    assert (held.status, held.reason, held.revision) == ("held", "settlement_failed", None)
    closed.send(resettle("r"))
    assert [answer.revision for answer in closed.settle()] == [1]


def test_a_loss_holds_each_request_sent_before_it_was_accepted(closed):
    closed.write(losses.record, READINGS, 3, 10, closed.now, is_output=False)
    assert [answer.reason for answer in closed.settle()] == ["input_lost"]
    closed.send(resettle("before"))
    closed.write(losses.accept, closed.now + 1)
    closed.send(resettle("after"), sent_at=closed.now + 2)
    assert [(answer.reason, answer.revision) for answer in closed.settle()] == [
        ("input_lost", None),
        (None, 1),
    ]


@pytest.mark.parametrize(("outage_after_seconds", "failures"), [(-1, 1), (1, 0)])
def test_a_lease_that_ran_out_is_a_failure_unless_the_database_was_out(
    closed, outage_after_seconds, failures
):
    outage_at = closed.now + outage_after_seconds
    closed.lease()
    later = closed.now + LEASE_SECONDS + 5
    (turn,) = closed.read(leases.turns, later)
    taken = closed.write(leases.take, turn, later, LEASE_SECONDS, lambda moment: outage_at >= moment)
    assert taken.failures == failures


def test_a_worker_that_was_only_cut_off_takes_its_failure_back_once(closed):
    cut_off = closed.lease()
    closed.now += LEASE_SECONDS + 1
    successor = closed.lease()
    for _ in range(2):
        closed.write(leases.excuse, cut_off)
    closed.write(leases.give_back, successor, closed.now, failed=False)
    assert (successor.failures, closed.lease().failures) == (1, 0)
