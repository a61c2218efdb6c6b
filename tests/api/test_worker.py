"""An event followed over HTTP on a real worker, from its opening to its statement."""

from collections import Counter

from tests import talmud
from tests.statement import reading
from tests.support.topics import read_json, send

BEARER = {"Authorization": "Bearer from-a-file"}


def test_a_backend_follows_an_event_from_running_totals_to_published_payouts_and_their_totals(
    start_worker, broker, topics, postgres_url, tmp_path
):
    (tmp_path / "token").write_text("from-a-file\n")
    worker = start_worker(database_url=postgres_url, http_token_file=tmp_path / "token").wait_ready()
    assert worker.get("/events").status == 401

    def event():
        return worker.get("/events/e1", BEARER).json()

    def delivered_kwh():
        return event().get("running", {}).get("delivered_kwh")

    bakery, *others = talmud.readings()
    send(broker, topics.readings, [bakery])
    send(broker, topics.events, [talmud.opening()])
    worker.wait_for(lambda: delivered_kwh() == 200, "the bakery's delivery", 90)
    send(broker, topics.readings, others)
    worker.wait_for(lambda: delivered_kwh() == 300, "everyone's delivery", 90)

    send(broker, topics.events, [talmud.close()])
    worker.wait_for(lambda: event()["published"], "the payouts to be published", 120)
    payouts = worker.get("/events/e1/payouts", BEARER).json()["items"]
    assert talmud.amounts(payouts) == talmud.PAID_MINOR
    assert payouts == sorted(
        read_json(broker, topics.payouts, 3), key=lambda payout: payout["participant_id"]
    )
    shown = reading.participants(worker.get("/events/e1/statement", BEARER).text)
    assert {name: int(figures["amount"]) for name, figures in shown.items()} == talmud.PAID_MINOR

    july = "from=2026-07-01T00:00:00Z&to=2026-08-01T00:00:00Z"
    assert event()["stale"] is False
    send(broker, topics.readings, [talmud.correction(), talmud.reading("mill", "much")])
    worker.wait_for(lambda: event()["stale"], "the correction to make the revision stale", 90)
    assert [one["kwh"] for one in worker.get(f"/meters/mill/readings?{july}", BEARER).json()["items"]] == [
        300
    ]
    for message, count in ((talmud.resettle("true-up"), 6), (talmud.cancel(), 9)):
        send(broker, topics.events, [message])
        booked = Counter()
        for payout in read_json(broker, topics.payouts, count):
            booked[payout["participant_id"]] += payout["adjustment_minor"]
        worker.wait_for(lambda: event()["published"], "the store to note the publication", 90)
        totals = worker.get(f"/totals?{july}", BEARER).json()["items"]
        assert {one["participant_id"]: one["amount_minor"] for one in totals} == dict(booked)
    assert [one["reason"] for one in worker.get("/dead-letters", BEARER).json()["items"]] == [
        "invalid_reading"
    ]

    assert worker.terminate() == 0
    assert "Traceback" not in worker.log()
    assert "from-a-file" not in worker.log()


def test_off_loopback_a_worker_does_not_start_without_a_token(start_worker):
    # The guard does not know this spelling of 127.0.0.1, so even a broken guard would expose nothing.
    worker = start_worker(http_host="127.1")
    assert worker.wait(90) == 2
    assert "FAIRSHED_HTTP_TOKEN" in worker.log()
    assert "Traceback" not in worker.log()
