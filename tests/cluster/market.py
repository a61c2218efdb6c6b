"""The Talmud's event, sent and paid again and again on one set of topics."""

from tests import talmud
from tests.support.topics import read_json, send

QUICK = {"session_timeout_seconds": 3, "lease_seconds": 3, "settle_processes": 1, "warm_up": False}


class Market:
    def __init__(self, address, topics):
        self.address, self.topics = address, topics
        self.names = [topics.readings, topics.events, topics.payouts, topics.settlements, topics.dead_letters]

    def meter(self, *readings):
        send(self.address, self.topics.readings, readings, {"log_level": 0})

    def tell(self, *messages):
        send(self.address, self.topics.events, messages, {"log_level": 0})

    def close(self, event_id):
        self.tell(talmud.opening(event_id), talmud.close(event_id))

    def settlements(self, event_id, count=0, timeout_seconds=120):
        def of_event(messages):
            return [message for message in messages if message["event_id"] == event_id]

        options = {"timeout_seconds": timeout_seconds, "config": {"log_level": 0}}
        enough = {"until": lambda messages: len(of_event(messages)) >= count}
        return of_event(read_json(self.address, self.topics.settlements, **enough, **options))

    def paid(self, event_id, timeout_seconds=120):
        """Waits for the event's answer, and returns the amounts of its latest revision."""
        settlement = self.settlements(event_id, 1, timeout_seconds)[-1]
        assert (settlement["status"], settlement.get("detail")) == ("settled", None)

        def of_revision(payouts):
            wanted = event_id, settlement["revision"]
            return [payout for payout in payouts if (payout["event_id"], payout["revision"]) == wanted]

        payouts = read_json(
            self.address,
            self.topics.payouts,
            until=lambda payouts: len(of_revision(payouts)) >= len(talmud.PAID_MINOR),
            config={"log_level": 0},
        )
        return talmud.amounts(of_revision(payouts), settlement["revision"])

    def pay(self, event_id, timeout_seconds=120):
        self.meter(*talmud.readings())
        self.close(event_id)
        assert self.paid(event_id, timeout_seconds) == talmud.PAID_MINOR


def doubts(worker):
    """How often it has gone without a fresh answer."""
    return sum(value for name, value in worker.metrics().items() if name.startswith("fairshed_broker_doubts"))
