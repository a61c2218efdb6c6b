"""Several events at once. Each waits for its last answer, so that every revision has a known input."""

import json
import time
from itertools import count

from confluent_kafka import KafkaException, Producer

from tests.faults.auditor import Answer, Expected, Request
from tests.faults.story import Story

EVENTS_AT_ONCE = 3
TIMEOUT_SECONDS = 120


class Sender:
    """Sends to partitions drawn at random, as nothing may depend on the partitioner."""

    def __init__(self, broker, random, **config):
        self._random = random
        self._last_ms = 0
        config |= {"bootstrap.servers": broker, "enable.idempotence": True, "reconnect.backoff.max.ms": 500}
        self.producer = Producer(config | {"linger.ms": 1, "log_level": 0})

    def send(self, topic, messages):
        """Returns each one's (topic, partition, offset) once all are acknowledged."""
        partitions = sorted(self.producer.list_topics(topic, TIMEOUT_SECONDS).topics[topic].partitions)
        reports = []
        # Never twice the same, since timestamps order the records of different partitions.
        self._last_ms = max(self._last_ms + 1, time.time_ns() // 10**6)
        for message in messages:
            self.producer.produce(
                topic,
                message if isinstance(message, bytes) else json.dumps(message),
                partition=self._random.choice(partitions),
                timestamp=self._last_ms,
                on_delivery=lambda error, got: reports.append(
                    error or (topic, got.partition(), got.offset())
                ),
            )
        if self.producer.flush(TIMEOUT_SECONDS):
            raise TimeoutError(f"Kafka did not acknowledge everything sent to {topic}")
        for report in reports:
            if not isinstance(report, tuple):
                raise KafkaException(report)
        return reports


class Traffic:
    def __init__(self, broker, topics, auditor, random):
        self.expected = Expected()
        self.live = []
        self._sender = Sender(broker, random)
        self._topics, self._auditor, self._random = topics, auditor, random
        self._numbers = count(1)
        self._closes = {}

    def connect(self, broker):
        self._sender = Sender(broker, self._random)

    def advance(self):
        """Takes each answered event one stage on, and opens new ones in place of the finished."""
        waiting = {request.event_id for request in self.unanswered()}
        for story in [story for story in self.live if story.event_id not in waiting]:
            draw = self._random.random()
            if draw < 0.6:
                self.send_inputs(*(story.correct() if draw < 0.5 else ([], [])))
                self._amend(story)
                self.request(story)
                self._amend(story)  # which that request must not see, however late it is answered
                continue
            self.live.remove(story)
            if draw < 0.8:
                self._ask({"type": "cancel", "event_id": story.event_id}, story.cancelled())
        while len(self.live) < EVENTS_AT_ONCE:
            starved = self._random.random() < 0.15
            story = self.open(starved=starved, review=self._random.random() < 0.3)
            # With all its data, an event must not wait for its grace.
            self.request(story, grace_seconds=0 if starved else self._random.choice([0, 900]))
            self._amend(story)

    def open(self, *, starved=False, review=False, with_bad_records=True):
        story = Story(f"event-{next(self._numbers)}", self._random, review=review)
        if review:
            self.expected.approvals[story.event_id] = {}
        self.live.append(story)
        self.send_inputs(*story.begin(starved=starved))
        if with_bad_records:
            self._send_bad(self._topics.readings, b'{"meter_id": "\xff', "invalid_json")
            self._send_bad(self._topics.events, story.conflicting_open(), "conflicting_open")
        return story

    def request(self, story, *, held_for=None, or_held_for=None, grace_seconds=0):
        """Sends the close, or else a resettle. `held_for` has the reasons of which one must hold it."""
        if story.event_id in self._closes:
            message = {
                "type": "resettle",
                "event_id": story.event_id,
                "request_id": f"r{next(self._numbers)}",
            }
            if story.review and not held_for:
                digest = story.digest() if self._random.random() < 0.8 else "sha256:of-other-inputs"
                message["approve_digest"] = digest
                self.expected.approvals[story.event_id][message["request_id"]] = digest
        else:
            message = {"type": "close", "event_id": story.event_id, "grace_seconds": grace_seconds}
            self._closes[story.event_id] = message
        if held_for:
            answer = Answer({"status": "held", "reason": held_for}, {})
        else:
            answer = story.settled(message.get("approve_digest"))
        self._ask(message, answer._replace(or_held_for=or_held_for))

    def send_inputs(self, readings, messages):
        repeats = self._random.sample(readings, min(2, len(readings)))
        self._sender.send(self._topics.readings, [*readings, *repeats])
        for message in messages:
            self._sender.send(self._topics.events, [message])

    def send_again(self):
        """All that the live events rest on, as an operator would after a loss."""
        for story in self.live:
            close = self._closes.get(story.event_id)
            self.send_inputs(story.readings, [*story.messages, *filter(None, [close])])

    def unanswered(self):
        self._auditor.poll()
        return self.expected.answers.keys() - self._auditor.answered()

    def outstanding(self):
        return [*self.unanswered(), *(self.expected.dead_letters.keys() - self._auditor.refused())]

    def _ask(self, message, answer):
        self.expected.answers[Request(message["event_id"], message["type"], message.get("request_id"))] = (
            answer
        )
        self._sender.send(self._topics.events, [message] * self._random.choice([1, 1, 2]))

    def _amend(self, story):
        if self._random.random() < 0.35:
            self.send_inputs(*story.amend())

    def _send_bad(self, topic, message, reason):
        [place] = self._sender.send(topic, [message])
        self.expected.dead_letters[place] = reason
