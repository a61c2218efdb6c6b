from fairshed.messages import Topics
from tests.store.test_periods import DELIVERY, PAID_MINOR, july
from tests.support.topics import read_json, send, unique_prefix
from tests.support.worker import Worker
from tests.talmud import amounts, close, correction, opening, readings, resettle


def test_a_delivery_event_and_its_capacity_period_are_paid_and_corrected(broker, tmp_path):
    topics = Topics(prefix := unique_prefix())
    # The bakery alone meets the commitment, and the cold store half of it.
    program = DELIVERY | {"step_minutes": 30, "committed_kw": 200}
    with Worker(tmp_path, broker=broker, topic_prefix=prefix) as worker:
        worker.wait_ready()
        send(broker, topics.readings, readings())
        send(
            broker,
            topics.events,
            [july("e1"), close("july", grace_seconds=3600), opening(program=program), close()],
        )
        read_json(broker, topics.settlements, 2)
        send(broker, topics.readings, [correction()])
        send(broker, topics.events, [resettle("r"), resettle("r", "july")])
        payouts = read_json(broker, topics.payouts, 12)
        assert worker.metrics()["fairshed_estimator_variance"] == 0
    event, period = ([one for one in payouts if one["event_id"] == name] for name in ("e1", "july"))
    assert amounts(event) == {"bakery": 7500, "cold-store": 2500, "mill": 0}
    assert amounts(period) == PAID_MINOR
    assert amounts(period, 2, "adjustment_minor") == {"bakery": 0, "cold-store": 0, "mill": 10000}
