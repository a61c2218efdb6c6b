"""The tables as they are today. A change here needs a migration; a test compares the two.

Times are epoch seconds. Messages and terms are stored as their JSON.
"""

import msgspec
from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Dialect,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
    false,
    true,
)

from fairshed.messages.headers import Headers

metadata = MetaData()

# Ids sort by code point everywhere, as they do in Python, whatever the database's locale.
Id = Text().with_variant(Text(collation="C"), "postgresql")
Serial = BigInteger().with_variant(Integer(), "sqlite")


class StoredHeaders(TypeDecorator[Headers]):
    """As MessagePack, since a header's value is any bytes. Null where there are none."""

    impl = LargeBinary
    cache_ok = True

    def process_bind_param(self, value: Headers | None, dialect: Dialect) -> bytes | None:
        return msgspec.msgpack.encode(value) if value else None

    def process_result_value(self, value: bytes | None, dialect: Dialect) -> Headers:
        return msgspec.msgpack.decode(value, type=list[tuple[str, bytes | None]]) if value else []


# One row: what belongs to the deployment as a whole.
service = Table(
    "service",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("topic_prefix", Text),
    Column("readings_kept_from", BigInteger),
    Column("publisher_token", Text),
    Column("publisher_until", Double),
    Column("receipt", Text),  # the last batch known to be in Kafka
    Column("published_to", Text, nullable=False),  # how far the store knows the output topics
    Column("reconciling", Boolean, nullable=False),
)

offsets = Table(
    "offsets",
    metadata,
    Column("topic", Id, primary_key=True),
    Column("partition", Integer, primary_key=True, autoincrement=False),
    Column("next_offset", BigInteger, nullable=False),
)

topic_ids = Table(
    "topic_ids",
    metadata,
    Column("topic", Id, primary_key=True),
    Column("topic_id", Text, nullable=False),
)

# One worker asks another, which it has seen in Kafka, to show that it uses this database.
roll_calls = Table(
    "roll_calls",
    metadata,
    Column("caller", Id, primary_key=True),
    Column("peer", Id, primary_key=True),
    Column("called_at", Double, nullable=False),
    Column("peer_is_established", Boolean),  # null until it answers
)

losses = Table(
    "losses",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("topic", Id, nullable=False),
    Column("partition", Integer, nullable=False),
    Column("expected_offset", BigInteger, nullable=False),
    Column("resumed_offset", BigInteger, nullable=False),
    Column("is_output", Boolean, nullable=False),
    Column("detected_at", Double, nullable=False),
    Column("accepted_at", Double),
)

# Many readings to a row: see `store/readings`.
reading_blocks = Table(
    "reading_blocks",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("bucket", Integer, nullable=False),
    Column("shard", Integer, nullable=False),
    Column("starts_at", BigInteger, nullable=False),
    Column("ends_at", BigInteger, nullable=False),
    Column("reading_count", Integer, nullable=False),
    Column("weight", Integer, nullable=False),
    Column("content", LargeBinary, nullable=False),  # last, so that SQLite reads the others without it
    Index("reading_blocks_by_place", "bucket", "shard"),
)

events = Table(
    "events",
    metadata,
    Column("event_id", Id, primary_key=True),
    Column("state", Text, nullable=False),
    Column("cancelled", Boolean, nullable=False),
    Column("starts_at", BigInteger, nullable=False),
    Column("ends_at", BigInteger, nullable=False),
    Column("reads_from", BigInteger, nullable=False),
    Column("roster_size", Integer, nullable=False),
    Column("lease_token", Text),
    Column("lease_until", Double),
    Column("released_at", Double),  # an operator vouched that lost settlements hide no revision of it
    Column("terms", Text, nullable=False),  # the open as amended, without its participants
    Column("opened_before_checks", Boolean, nullable=False, server_default=true()),
    Column("amendment_count", Integer, nullable=False, server_default="0"),
    Column("roster_digest", Text),  # the same for the same participants and meters; null if unknown
    Column("is_period", Boolean, nullable=False, server_default=false()),  # see `settlement.is_period`
    Index("events_by_state", "state"),
    Index("events_by_start", "starts_at"),
)

# The whole open, to tell a repeat from a conflict. Kept apart, because it may be a megabyte.
openings = Table(
    "openings",
    metadata,
    Column("event_id", Id, primary_key=True),
    Column("message", Text, nullable=False),
)

participants = Table(
    "participants",
    metadata,
    Column("event_id", Id, primary_key=True),
    Column("participant_id", Id, primary_key=True),
    Column("terms", Text, nullable=False),
)

# The entry that each amendment found for each participant that it names. null where there was none.
replaced_participants = Table(
    "replaced_participants",
    metadata,
    Column("event_id", Id, primary_key=True),
    Column("participant_id", Id, primary_key=True),
    Column("request_id", Id, primary_key=True),
    Column("terms", Text),
)

meters = Table(
    "meters",
    metadata,
    Column("event_id", Id, primary_key=True),
    Column("meter_id", Id, primary_key=True),
    Column("participant_id", Id, nullable=False),
)

# Records that came before the open, or the close, that they need.
early_records = Table(
    "early_records",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("event_id", Id, nullable=False),
    Column("expires_at", Double, nullable=False),
    Column("topic", Id, nullable=False),
    Column("partition", Integer, nullable=False),
    Column("offset", BigInteger, nullable=False),
    Column("timestamp", BigInteger, nullable=False),
    Column("key", LargeBinary),
    Column("value", LargeBinary, nullable=False),
    Column("headers", StoredHeaders),
    Index("early_records_by_event", "event_id"),
)

# Each close, resettle and cancel. It is pending until an outcome answers it.
# Between them stand each amend, and who joined after the first of these. Those rows are never pending.
requests = Table(
    "requests",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("event_id", Id, nullable=False),
    Column("request_key", Id, nullable=False),
    Column("message", Text, nullable=False),
    Column("sent_at", Double, nullable=False),
    Column("grace_ends_at", Double, nullable=False),
    Column("pending", Boolean, nullable=False),
    Column("barrier", Text),
    Column("barrier_at", Double),
    Column("not_before", Double, nullable=False),
    Column("failures", Integer, nullable=False),
    Column("partition", Integer),
    Column("headers", StoredHeaders),  # those that go out on the answer
    UniqueConstraint("event_id", "request_key", name="one_request_per_key"),
    Index("requests_by_pending", "pending"),
)

# One row per message on `settlements`.
outcomes = Table(
    "outcomes",
    metadata,
    Column("outcome_id", BigInteger, primary_key=True, autoincrement=False),
    Column("event_id", Id, nullable=False),
    Column("position", Integer, nullable=False),  # from 1, within the event
    Column("request_key", Id, nullable=False),
    Column("revision", Integer),
    Column("status", Text, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("adopted", Boolean, nullable=False),  # read back from Kafka, so without frozen inputs
    Column("message", Text, nullable=False),
    Column("overview", Text),
    UniqueConstraint("event_id", "position", name="one_outcome_per_position"),
    UniqueConstraint("event_id", "request_key", name="one_outcome_per_request"),
    UniqueConstraint("event_id", "revision", name="one_outcome_per_revision"),
    Index("outcomes_by_time", "created_at"),
)

payouts = Table(
    "payouts",
    metadata,
    Column("outcome_id", BigInteger, primary_key=True, autoincrement=False),
    Column("participant_id", Id, primary_key=True),
    Column("amount_minor", BigInteger, nullable=False),
    Column("message", Text, nullable=False),
    Column("explanation", Text),
    Index("payouts_by_participant", "participant_id"),
)

frozen_pages = Table(
    "frozen_pages",
    metadata,
    Column("outcome_id", BigInteger, primary_key=True, autoincrement=False),
    Column("page", Integer, primary_key=True, autoincrement=False),
    Column("content", LargeBinary, nullable=False),
)

# What Kafka does not have yet: an outcome with all its payouts, or one dead letter.
outbox = Table(
    "outbox",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("outcome_id", BigInteger),
    Column("message_count", Integer, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("batch_id", Text),
    Column("key", LargeBinary),
    Column("value", LargeBinary),
    Column("headers", StoredHeaders),
    Index("outbox_by_outcome", "outcome_id"),
    Index("outbox_by_batch", "batch_id"),
)

dead_letters = Table(
    "dead_letters",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("topic", Id, nullable=False),
    Column("partition", Integer, nullable=False),
    Column("offset", BigInteger, nullable=False),
    Column("reason", Text, nullable=False),
    Column("detail", Text, nullable=False),
    Column("value_size_bytes", BigInteger, nullable=False),
    Column("created_at", Double, nullable=False),
)
