"""The auditor's verdict is worth only as much as what it can catch."""

import subprocess
import sys
from contextlib import closing

import pytest
from confluent_kafka import Producer, TopicPartition
from confluent_kafka.admin import AdminClient

from tests.faults.auditor import OUTPUTS, Answer, Auditor, Expected, Request, audit
from tests.faults.deployment import REPOSITORY
from tests.support.topics import create_topics, send
from tests.support.waiting import wait_until

OWED = {1: {"a": 70, "b": 30}, 2: {"a": 55, "b": 45}}
ASKED = {1: Request("e", "close"), 2: Request("e", "resettle", "r")}
BAD_RECORD = {"topic": "dr-events", "partition": 0, "offset": 7, "reason": "invalid_json", "detail": ""}


class Books:
    """Two sound revisions of one event, and a dead letter."""

    def __init__(self):
        self.payouts = [
            {
                "payout_id": f"{revision}{name}",
                "event_id": "e",
                "revision": revision,
                "participant_id": name,
                "amount_minor": amount,
                "adjustment_minor": amount - OWED.get(revision - 1, {}).get(name, 0),
                "revenue_minor": 50,
                "shapley_minor": amount - 50,
            }
            for revision, amounts in OWED.items()
            for name, amount in amounts.items()
        ]
        summary = {"status": "settled", "reason": None, "total_minor": 100, "participant_count": 2}
        self.settlements = [
            {**ASKED[revision]._asdict(), "revision": revision, **summary} for revision in OWED
        ]
        self.dead_letters = [dict(BAD_RECORD)]
        answers = {
            ASKED[revision]: Answer(summary, {name: {"amount_minor": owed} for name, owed in amounts.items()})
            for revision, amounts in OWED.items()
        }
        self.expected = Expected(answers, {("dr-events", 0, 7): "invalid_json"})

    def findings(self):
        return audit(self.payouts, self.settlements, self.dead_letters, self.expected)

    def shift(self, index, minor, fields=("amount_minor", "adjustment_minor", "shapley_minor")):
        for name in fields:
            self.payouts[index][name] += minor

    def drop_revision(self, revision):
        self.payouts = [one for one in self.payouts if one["revision"] != revision]
        del self.settlements[revision - 1]

    def answer_again(self):
        """As a restored database would: a new revision, in balance, for a request that had one."""
        again = {"revision": 3, "adjustment_minor": 0}
        self.payouts += [
            {**one, **again, "payout_id": f"3{one['participant_id']}"} for one in self.payouts[2:]
        ]
        self.settlements.append({**self.settlements[1], "revision": 3})

    def hold_the_last(self):
        del self.payouts[2:]
        self.settlements[1] |= {"revision": None, "status": "held", "reason": "output_lost"}


DAMAGE = {
    "lost: ('e', 2) has 1 of 2 payouts": lambda books: books.payouts.pop(),
    "lost: the settlement of ('e', 2)": lambda books: books.settlements.pop(),
    "lost: revision 1 of e": lambda books: books.drop_revision(1),
    "lost: the answer to": lambda books: books.drop_revision(2),
    "lost: the dead letter": lambda books: books.dead_letters.clear(),
    "doubled: the payout_id 1a": lambda books: books.payouts.append(books.payouts[0]),
    "doubled: the payout ('e', 1, 'a')": lambda books: books.payouts.append(
        books.payouts[0] | {"payout_id": "x"}
    ),
    "doubled: the revision ('e', 1)": lambda books: books.settlements.append(books.settlements[0]),
    "doubled: Request": Books.answer_again,
    "unbalanced: ('e', 2) pays 101 of 100": lambda books: books.shift(3, 1),
    "unbalanced: the parts of b": lambda books: books.shift(3, 1, ["revenue_minor"]),
    "unbalanced: b got 75": lambda books: books.shift(3, 30, ["adjustment_minor"]),
    "wrong: a in Request": lambda books: (books.shift(2, -1), books.shift(3, 1)),
    "should pay, or not pay, ['b', 'c']": lambda books: books.payouts[3].update(participant_id="c"),
    "has status 'held'": Books.hold_the_last,
    "wrong: nobody asked": lambda books: books.expected.answers.popitem(),
    "is refused as invalid_json": lambda books: books.dead_letters.append(BAD_RECORD | {"offset": 8}),
}


def test_sound_books_pass():
    assert Books().findings() == []


@pytest.mark.parametrize("after_losses", [False, True])
@pytest.mark.parametrize("finding", DAMAGE)
def test_damage_is_found_and_no_loss_of_data_excuses_it(finding, after_losses):
    books = Books()
    books.expected.was_restored = books.expected.outputs_were_cut = after_losses
    DAMAGE[finding](books)
    assert [line for line in books.findings() if finding in line]


@pytest.mark.parametrize(
    ("damage", "passes"),
    [(lambda books: None, True), (Books.hold_the_last, True), (DAMAGE["wrong: a in Request"], False)],
)
def test_an_answer_that_may_be_held_is_either_held_or_right(damage, passes):
    books = Books()
    answers = books.expected.answers
    answers[ASKED[2]] = answers[ASKED[2]]._replace(or_held_for="output_lost")
    damage(books)
    assert (books.findings() == []) == passes


def test_only_a_loss_of_data_excuses_a_second_notice():
    books = Books()
    books.dead_letters *= 2
    books.settlements.append(
        books.settlements[0] | {"revision": None, "status": "held", "reason": "output_lost"}
    )
    assert [line.split()[0] for line in books.findings()] == ["doubled:", "doubled:"]
    books.expected.was_restored = books.expected.outputs_were_cut = True
    assert books.findings() == []


def test_on_kafka_a_repeat_counts_once_it_is_committed(broker, topics):
    books = Books()
    create_topics(broker, [topics.prefix + name for name in OUTPUTS], partitions=2)
    for name, messages in zip(OUTPUTS, (books.payouts, books.settlements, books.dead_letters), strict=True):
        send(broker, topics.prefix + name, messages)
    producer = Producer({"bootstrap.servers": broker, "transactional.id": topics.prefix})
    producer.init_transactions(60)
    producer.begin_transaction()
    producer.produce(topics.payouts, b"{}")
    producer.flush(60)
    producer.abort_transaction(60)
    with closing(Auditor(broker, topics.prefix)) as auditor:
        auditor.read_to_the_end()
        assert auditor.findings(books.expected) == []
        send(broker, topics.payouts, books.payouts[:1], partition=0)
        send(broker, topics.payouts, books.payouts[:1], partition=1)
        auditor.read_to_the_end()
        assert [
            line for line in auditor.findings(books.expected) if line.startswith("doubled: the payout_id 1a")
        ]


def test_a_record_that_was_read_and_is_gone_is_lost_unless_retention_took_it(broker, topics):
    create_topics(broker, [topics.prefix + name for name in OUTPUTS])
    send(broker, topics.dead_letters, [b'{"topic": "t", "partition": 0, "offset": 0, "reason": "r"}'] * 2)
    admin = AdminClient({"bootstrap.servers": broker})
    expected = Expected(dead_letters={("t", 0, 0): "r"}, was_restored=True)
    with closing(Auditor(broker, topics.prefix)) as auditor:
        auditor.read_to_the_end()
        [cut] = admin.delete_records([TopicPartition(topics.dead_letters, 0, 1)]).values()
        cut.result(60)
        auditor.read_to_the_end()
        assert auditor.findings(expected) == []

        admin.delete_topics([topics.dead_letters])[topics.dead_letters].result(60)
        wait_until(lambda: topics.dead_letters not in admin.list_topics(timeout=60).topics, "the deletion")
        create_topics(broker, [topics.dead_letters])
        auditor.connect(broker)
        auditor.read_to_the_end()
        assert "lost: the record that was read at ('dead-letters', 0, 1)" in auditor.findings(expected)


def test_the_auditor_imports_nothing_of_the_service():
    code = "import sys, tests.faults.auditor; print([name for name in sys.modules if 'fairshed' in name])"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=REPOSITORY, text=True).strip() == "[]"


def test_under_review_a_revision_needs_the_digest_that_its_request_approved():
    books = Books()
    for summary in books.settlements:
        summary["input_digest"] = "today"
    for approved, revisions in (("today", [1]), ("yesterday", [1, 2])):
        books.expected.approvals = {"e": {"r": approved}}
        unapproved = "wrong: ('e', {}) pays inputs that its request did not approve"
        assert books.findings() == [*map(unapproved.format, revisions)]
