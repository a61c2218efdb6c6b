from fairshed.store import audit
from tests.settlement.building import history, member, opening
from tests.settlement.test_market_baselines import CONTROLS, LATEST
from tests.talmud import close


def test_a_close_waits_for_the_controls_and_its_revision_verifies(books):
    rule = LATEST | {"adjustment": "control", "control_meter_ids": [*CONTROLS, "busy"], "placebo_days": 1}
    other = opening([member("busy")], "2026-07-15T18:00", "2026-07-15T21:00", event_id="other")
    books.meter(*history({0: 1, 1: 10, 2: 4}), *history({0: 0, 1: 2, 2: 1}, "busy"))
    assert books.send(opening(event_id="e1", baseline=rule), other, close(grace_seconds=900)) == []
    assert books.answer(books.lease()) is None
    books.meter(*(one for meter in CONTROLS for one in history({0: 3, 1: 2, 2: 1}, meter)))
    assert [answer.status for answer in books.settle()] == ["settled"]
    (payout,) = books.payouts()
    assert (payout["baseline_kwh"], payout["baseline_error_kwh"]) == (30, 4)
    assert books.read(lambda connection: [one.problems for one in audit.verify(connection, "e1")]) == [[]]
