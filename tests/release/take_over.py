"""The released worker fills a database, and the working tree's worker goes on with it."""

from contextlib import contextmanager

from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource

from tests.release import http_answers
from tests.release.traffic import close, resettle, small_event, small_reading
from tests.release.versions import WORKING_TREE
from tests.support.topics import read_json, send, unique_prefix
from tests.support.waiting import wait_until
from tests.support.worker import Worker

PATIENCE_SECONDS = 300  # either version may have to compile its kernels
VERIFY_EACH = """
import sys
from fairshed.cli import main
for event_id in sys.argv[1:]:
    main(["verify", event_id], standalone_mode=False)
"""


class TakeOver:
    """Runs the steps in order, and keeps what could be seen from outside after each."""

    def __init__(self, release, traffic, broker, database_url, folder):
        self.traffic, self._broker, self._prefix = traffic, broker, unique_prefix()
        self._database_url, self._folder = database_url, folder
        self._sent_readings, self._sent_events, self._answer_count = [], [], 0
        with self._worker(release):
            self._fill()
            self._set_record_limit("settlements", 120)  # a transaction's marker fits, and no settlement
            self._ask([close(each) for each in traffic.unsent], is_published=False)
            self.unsent = self._output()
            self.released_http = http_answers.collect(
                self._running, [*traffic.case_of, "revised", "reversed"]
            )
        self._set_record_limit("settlements", 1_000_000)
        with self._worker(WORKING_TREE):
            self._wait_for_answers()
            self.taken_over = self._output()
            self.working_http = http_answers.collect(self._running, [*traffic.case_of, "revised", "reversed"])
            self.statements = {
                each: self._running.get(f"/events/{each}/statement", http_answers.BEARER)
                for each in traffic.case_of
            }
            self._go_on()
        paid = sorted({each["event_id"] for each in self.at_end["payouts"]})
        self.verified = WORKING_TREE.python("-c", VERIFY_EACH, *paid, database_url=database_url)

    def _fill(self):
        traffic = self.traffic
        early = {"type": "enroll", "event_id": "early", "participants": small_event("early")["participants"]}
        self._send(
            [*traffic.readings, *(small_reading(name, 9) for name in ("revised", "reversed", "early"))],
            [*traffic.rosters, early, *map(small_event, ["revised", "reversed", "in-grace"])],
        )
        self._send([("broken", "{")], [close("in-grace", grace_seconds=86_400)])
        self._ask([close(each) for each in [*traffic.published, "revised", "reversed"]])
        self._send([small_reading("revised", 8)], [])
        self._ask([resettle("revised", "true-up"), {"type": "cancel", "event_id": "reversed"}])

    def _go_on(self):
        traffic = self.traffic
        answered = [*traffic.published, *traffic.unsent, "revised"]
        again = (
            [each for each in reversed(self._sent_readings) if each != ("broken", "{")],
            self._sent_events[:],
        )
        self._ask([resettle(each, "taken-over") for each in answered])
        self._answer_count += 1  # the reading ends the grace
        self._send([small_reading("in-grace", 7)], [small_event("early") | {"participants": []}])
        self._ask([close(each) for each in [*traffic.open, "early"]])
        # Backwards, so that a reading which is not known for a repeat undoes its correction.
        self._send(*again)
        self._ask([resettle(each, "sent-again") for each in [*answered, *traffic.open]])
        self.at_end = self._output()

    @contextmanager
    def _worker(self, version):
        with Worker(
            self._folder,
            env=None if version is WORKING_TREE else version.env,
            broker=self._broker,
            topic_prefix=self._prefix,
            topic_partitions=2,
            settle_processes=1,
            database_url=self._database_url,
            http_token=http_answers.TOKEN,
        ) as self._running:
            self._running.wait_ready(PATIENCE_SECONDS)
            yield
            assert self._running.terminate() == 0, self._running.log()

    def _send(self, readings, events):
        for topic, messages in (("meter-readings", readings), ("dr-events", events)):
            if messages:
                send(self._broker, self._prefix + topic, messages)
        self._sent_readings += readings
        self._sent_events += events

    def _ask(self, requests, is_published=True):
        self._send([], requests)
        self._answer_count += len(requests)
        if is_published:
            self._wait_for_answers()
            return
        for request in requests:
            target = f"/events/{request['event_id']}?running=false"
            self._running.wait_for(
                lambda at=target: self._running.get(at, http_answers.BEARER).json()["settlements"],
                "a stored answer",
                PATIENCE_SECONDS,
            )

    def _wait_for_answers(self):
        try:
            self._read("settlements", self._answer_count)
        except TimeoutError as error:
            raise TimeoutError(f"{error}\n{self._running.log()[-4000:]}") from None
        self._running.wait_for(self._is_outbox_empty, "an empty outbox", PATIENCE_SECONDS)

    def _is_outbox_empty(self):
        return self._running.metrics()["fairshed_outbox_backlog_messages"] == 0

    def _read(self, topic, count=None):
        return read_json(self._broker, self._prefix + topic, count, timeout_seconds=PATIENCE_SECONDS)

    def _output(self):
        return {topic: self._read(topic) for topic in ("payouts", "settlements", "dead-letters")}

    def _set_record_limit(self, topic, size_bytes):
        admin, name = AdminClient({"bootstrap.servers": self._broker}), "max.message.bytes"
        entry = ConfigEntry(name, str(size_bytes), incremental_operation=AlterConfigOpType.SET)
        resource = ConfigResource("topic", self._prefix + topic, incremental_configs=[entry])
        admin.incremental_alter_configs([resource])[resource].result()
        wait_until(
            lambda: admin.describe_configs([resource])[resource].result()[name].value == entry.value,
            "the topic's new limit",
        )
