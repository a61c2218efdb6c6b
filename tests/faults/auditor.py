"""Judges a deployment by its output topics alone, as a ledger would. It imports nothing of Fairshed."""

import json
import uuid
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

from tests.support.topics import read

OUTPUTS = ("payouts", "settlements", "dead-letters")
QUIET = {"log_level": 0}
# These follow from an event's earlier revisions, so the ledger's own rules check them.
LEDGER_FIELDS = {"payout_id", "revision", "adjustment_minor", "trigger", "request_id"}


class Request(NamedTuple):
    event_id: str
    trigger: str
    request_id: str | None = None


class Answer(NamedTuple):
    """The fields that a settlement and its payouts must have. A set stands for any one of its values."""

    settlement: dict
    payouts: dict  # by participant
    or_held_for: str | None = None  # a hold that is as right as these


@dataclass
class Expected:
    answers: dict = field(default_factory=dict)  # by Request
    dead_letters: dict = field(default_factory=dict)  # the reason, by (topic, partition, offset)
    was_restored: bool = False  # dead letters may then come again
    outputs_were_cut: bool = False  # a request whose answer Kafka dropped may then get a hold as well
    approvals: dict = field(default_factory=dict)  # for each event under review, the digest by request id


class Auditor:
    """Keeps what it has read, so it still knows a payout that retention has removed since."""

    def __init__(self, broker, prefix):
        self._prefix = prefix
        self._records = {name: {} for name in OUTPUTS}
        self._withdrawn = []
        self._consumer = None
        self.connect(broker)

    def connect(self, broker):
        """Starts over with a new client: an old one may stay with a broker that has been replaced."""
        if self._consumer:
            self.close()
        self._broker = broker
        self._assigned = set()
        self._consumer = Consumer(
            {
                "bootstrap.servers": broker,
                "group.id": f"auditor-{uuid.uuid4().hex}",
                "isolation.level": "read_committed",
                "enable.auto.commit": False,
                "auto.offset.reset": "earliest",
                "fetch.wait.max.ms": 100,
                "reconnect.backoff.max.ms": 500,
                "topic.metadata.refresh.interval.ms": 2000,  # the default outlasts the suite's patience
                "log_level": 0,
            }
        )
        self.find_partitions()

    def find_partitions(self):
        for name in OUTPUTS:
            topic = self._prefix + name
            for number in self._consumer.list_topics(topic, timeout=60).topics[topic].partitions:
                if (topic, number) not in self._assigned:
                    self._assigned.add((topic, number))
                    self._consumer.incremental_assign([TopicPartition(topic, number, OFFSET_BEGINNING)])

    def poll(self):
        for got in self._consumer.consume(10_000, 0.05):
            if not got.error():
                name = got.topic().removeprefix(self._prefix)
                self._keep(name, got.partition(), got.offset(), got.value())

    def read_to_the_end(self):
        """All brokers must be well. What was read before must still be there, unless it was cut."""
        for name in OUTPUTS:
            topic = self._prefix + name
            found = {(one.partition, one.offset): one for one in read(self._broker, topic, config=QUIET)}
            for partition, gone in groupby(sorted(self._records[name].keys() - found.keys()), itemgetter(0)):
                start, _ = self._consumer.get_watermark_offsets(TopicPartition(topic, partition), 60)
                self._withdrawn += [(name, *place) for place in gone if place[1] >= start]
            for place, record in found.items():
                self._keep(name, *place, record.value)

    def messages(self, name):
        return list(self._records[name].values())

    def answered(self):
        """The requests whose settlement has come with all its payouts."""
        counts = Counter(map(revision_of, self.messages("payouts")))
        return {
            request_of(one)
            for one in self.messages("settlements")
            if one["revision"] is None or counts[revision_of(one)] >= one["participant_count"]
        }

    def refused(self):
        return set(map(place_of, self.messages("dead-letters")))

    def findings(self, expected):
        withdrawn = [f"lost: the record that was read at {place}" for place in self._withdrawn]
        return withdrawn + audit(*map(self.messages, OUTPUTS), expected)

    def close(self):
        self._consumer.close()

    def _keep(self, name, partition, offset, value):
        message = json.loads(value)
        if self._records[name].get((partition, offset), message) != message:
            self._withdrawn.append((name, partition, offset))
        self._records[name][partition, offset] = message


def audit(payouts, settlements, dead_letters, expected):
    """One line for each thing that is wrong. Each starts with lost, doubled, unbalanced or wrong."""
    by_revision = defaultdict(list)
    for payout in payouts:
        by_revision[revision_of(payout)].append(payout)
    revisions = [one for one in settlements if one["revision"] is not None]
    return [
        *_repeats(payouts, revisions),
        *_balances(by_revision, revisions),
        *_ledgers(by_revision),
        *_answers(by_revision, settlements, expected),
        *_approvals(revisions, expected),
        *_dead_letters(dead_letters, expected),
    ]


def request_of(settlement):
    return Request(settlement["event_id"], settlement["trigger"], settlement["request_id"])


def revision_of(message):
    return message["event_id"], message["revision"]


def place_of(dead_letter):
    return dead_letter["topic"], dead_letter["partition"], dead_letter["offset"]


def _repeats(payouts, revisions):
    for what, keys in (
        ("the payout_id", [one["payout_id"] for one in payouts]),
        ("the payout", [(*revision_of(one), one["participant_id"]) for one in payouts]),
        ("the revision", map(revision_of, revisions)),
    ):
        yield from (f"doubled: {what} {key} came {n} times" for key, n in Counter(keys).items() if n > 1)


def _balances(by_revision, revisions):
    for key in by_revision.keys() - set(map(revision_of, revisions)):
        yield f"lost: the settlement of {key}"
    for summary in revisions:
        key = revision_of(summary)
        lines = by_revision.get(key, [])
        if len(lines) < summary["participant_count"]:
            yield f"lost: {key} has {len(lines)} of {summary['participant_count']} payouts"
        if (paid := sum(one["amount_minor"] for one in lines)) != summary["total_minor"]:
            yield f"unbalanced: {key} pays {paid} of {summary['total_minor']}"
        for one in lines:
            if one["amount_minor"] != one["revenue_minor"] + one["shapley_minor"]:
                yield f"unbalanced: the parts of {one['participant_id']} in {key}"


def _ledgers(by_revision):
    """After each revision, what was transferred to a participant must be what it is entitled to."""
    transferred = defaultdict(Counter)
    for event_id, revision in sorted(by_revision):
        if revision > 1 and (event_id, revision - 1) not in by_revision:
            yield f"lost: revision {revision - 1} of {event_id}"
        entitled = Counter()
        for one in by_revision[event_id, revision]:
            transferred[event_id][one["participant_id"]] += one["adjustment_minor"]
            entitled[one["participant_id"]] = one["amount_minor"]
        for name, amount in transferred[event_id].items():
            if amount != entitled[name]:
                yield f"unbalanced: {name} got {amount} by {(event_id, revision)}, not {entitled[name]}"


def _answers(by_revision, settlements, expected):
    given = defaultdict(list)
    for summary in settlements:
        given[request_of(summary)].append(summary)
    yield from (f"wrong: nobody asked for {request}" for request in given.keys() - expected.answers.keys())
    for request, answer in expected.answers.items():
        summaries = given.get(request, [])
        if expected.outputs_were_cut:
            real = [one for one in summaries if one["reason"] not in ("output_lost", "input_lost")]
            summaries = real or summaries[:1]
        if not summaries:
            yield f"lost: the answer to {request}"
            continue
        if len(summaries) > 1:
            yield f"doubled: {request} has {len(summaries)} answers"
        if answer.or_held_for and summaries[0]["reason"] == answer.or_held_for:
            answer = Answer({"status": "held", "revision": None}, {})
        yield from _differences(request, summaries[0], answer.settlement)
        lines = {one["participant_id"]: one for one in by_revision.get(revision_of(summaries[0]), [])}
        if lines.keys() != answer.payouts.keys():
            yield f"wrong: {request} should pay, or not pay, {sorted(lines.keys() ^ answer.payouts.keys())}"
        for name in lines.keys() & answer.payouts.keys():
            yield from _differences(f"{name} in {request}", lines[name], answer.payouts[name])


def _approvals(revisions, expected):
    for summary in revisions:
        approved = expected.approvals.get(summary["event_id"])
        is_reviewed = approved is not None and summary["status"] == "settled"
        if is_reviewed and approved.get(summary["request_id"], "none") != summary["input_digest"]:
            yield f"wrong: {revision_of(summary)} pays inputs that its request did not approve"


def _differences(what, message, wanted):
    for name in sorted(wanted.keys() - LEDGER_FIELDS):
        allowed = wanted[name] if isinstance(wanted[name], set) else [wanted[name]]
        if message[name] not in allowed:
            yield f"wrong: {what} has {name} {message[name]!r}, not {wanted[name]!r}"


def _dead_letters(dead_letters, expected):
    counts = Counter(map(place_of, dead_letters))
    yield from (f"lost: the dead letter of {place}" for place in expected.dead_letters.keys() - counts.keys())
    if not expected.was_restored:
        yield from (f"doubled: the dead letter of {place}" for place, n in counts.items() if n > 1)
    for letter in dead_letters:
        if letter["reason"] != expected.dead_letters.get(place_of(letter)):
            yield f"wrong: {place_of(letter)} is refused as {letter['reason']}: {letter['detail']}"
