"""Books each payout once into an SQL ledger: `python consumer.py HOST:PORT LEDGER.db [TOPIC_PREFIX]`.

It needs confluent-kafka and JSON output, and nothing of Fairshed. Kill it at any moment: each batch and its
offsets share one SQL transaction. Reading the topics again is safe too, since every row has a unique key.
"""

import json
import sqlite3
import sys
from uuid import uuid4

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaException, Message, TopicPartition

TABLES = """
CREATE TABLE IF NOT EXISTS offsets (topic TEXT, part INTEGER, next INTEGER, PRIMARY KEY (topic, part));
CREATE TABLE IF NOT EXISTS revisions (
    event_id TEXT, revision INTEGER, participant_count INTEGER, total_minor INTEGER, booked INTEGER DEFAULT 0,
    PRIMARY KEY (event_id, revision));
CREATE TABLE IF NOT EXISTS payouts (
    payout_id TEXT, event_id TEXT, revision INTEGER, participant_id TEXT, currency TEXT,
    amount_minor INTEGER, adjustment_minor INTEGER, PRIMARY KEY (event_id, revision, participant_id));
CREATE TABLE IF NOT EXISTS ledger (
    payout_id TEXT PRIMARY KEY, event_id TEXT, participant_id TEXT, currency TEXT, transfer_minor INTEGER);
"""
SAVE_PAYOUT = """
INSERT INTO payouts VALUES (
    :payout_id, :event_id, :revision, :participant_id, :currency, :amount_minor, :adjustment_minor
) ON CONFLICT DO NOTHING"""
SAVE_REVISION = """
INSERT INTO revisions VALUES (:event_id, :revision, :participant_count, :total_minor, 0)
ON CONFLICT DO NOTHING"""
NEXT_WHOLE_REVISION = """
SELECT event_id, revision, total_minor FROM revisions AS r
WHERE NOT booked
  AND participant_count = (SELECT count(*) FROM payouts WHERE event_id = r.event_id AND revision = r.revision)
  AND revision - 1 = (SELECT count(*) FROM revisions WHERE event_id = r.event_id AND booked)"""
BOOK = """
INSERT INTO ledger SELECT payout_id, event_id, participant_id, currency, adjustment_minor FROM payouts"""
OF_REVISION = " WHERE event_id = ? AND revision = ?"


def save(database: sqlite3.Connection, message: Message) -> None:
    value = json.loads(message.value())
    if "payout_id" in value:
        database.execute(SAVE_PAYOUT, value)
    elif value["revision"] is not None:  # a hold has none, and moves no money
        database.execute(SAVE_REVISION, value)
    position = message.topic(), message.partition(), message.offset() + 1
    database.execute("REPLACE INTO offsets VALUES (?, ?, ?)", position)


def book_whole_revisions(database: sqlite3.Connection) -> None:
    """Partitions arrive in any order, so a revision waits for all its payouts and for the one before it."""
    while whole := database.execute(NEXT_WHOLE_REVISION).fetchone():
        *key, total_minor = whole
        amounts = database.execute("SELECT amount_minor FROM payouts" + OF_REVISION, key)
        if sum(amount for (amount,) in amounts) != total_minor:
            raise SystemExit(f"the payouts of {key[0]}, revision {key[1]}, do not add up to its total")
        database.execute(BOOK + OF_REVISION, key)
        database.execute("UPDATE revisions SET booked = 1" + OF_REVISION, key)


def main(broker: str, ledger: str, prefix: str = "") -> None:
    database = sqlite3.connect(ledger)
    database.executescript(TABLES)

    def resume(consumer: Consumer, partitions: list[TopicPartition]) -> None:
        offsets = {(topic, part): offset for topic, part, offset in database.execute("SELECT * FROM offsets")}
        for one in partitions:
            one.offset = offsets.get((one.topic, one.partition), OFFSET_BEGINNING)
        consumer.assign(partitions)

    consumer = Consumer(
        {
            "bootstrap.servers": broker,
            "isolation.level": "read_committed",  # or payouts of aborted transactions would be booked
            "group.id": f"{prefix}ledger-{uuid4()}",  # alone in its group, it gets every partition
            "enable.auto.commit": False,
            "auto.offset.reset": "earliest",
        }
    )
    consumer.subscribe([f"{prefix}payouts", f"{prefix}settlements"], on_assign=resume)
    while True:
        if messages := consumer.consume(10_000, timeout=0.2):
            with database:
                for message in messages:
                    if message.error():
                        raise KafkaException(message.error())
                    save(database, message)
                book_whole_revisions(database)


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        raise SystemExit(__doc__)
    main(*sys.argv[1:])
