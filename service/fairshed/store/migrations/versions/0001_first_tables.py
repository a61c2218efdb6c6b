"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

ID = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "early_records",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("event_id", ID, nullable=False),
        sa.Column("expires_at", sa.Double(), nullable=False),
        sa.Column("topic", ID, nullable=False),
        sa.Column("partition", sa.Integer(), nullable=False),
        sa.Column("offset", sa.BigInteger(), nullable=False),
        sa.Column("timestamp", sa.BigInteger(), nullable=False),
        sa.Column("key", sa.LargeBinary()),
        sa.Column("value", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("early_records_by_event", "early_records", ["event_id"])
    op.create_table(
        "events",
        sa.Column("event_id", ID, nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("cancelled", sa.Boolean(), nullable=False),
        sa.Column("starts_at", sa.BigInteger(), nullable=False),
        sa.Column("ends_at", sa.BigInteger(), nullable=False),
        sa.Column("reads_from", sa.BigInteger(), nullable=False),
        sa.Column("roster_size", sa.Integer(), nullable=False),
        sa.Column("lease_token", sa.Text()),
        sa.Column("lease_until", sa.Double()),
        sa.Column("released_at", sa.Double()),
        sa.Column("terms", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("event_id"),
    )
    op.create_index("events_by_start", "events", ["starts_at"])
    op.create_index("events_by_state", "events", ["state"])
    op.create_table(
        "frozen_pages",
        sa.Column("outcome_id", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("page", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("outcome_id", "page"),
    )
    op.create_table(
        "losses",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("topic", ID, nullable=False),
        sa.Column("partition", sa.Integer(), nullable=False),
        sa.Column("expected_offset", sa.BigInteger(), nullable=False),
        sa.Column("resumed_offset", sa.BigInteger(), nullable=False),
        sa.Column("is_output", sa.Boolean(), nullable=False),
        sa.Column("detected_at", sa.Double(), nullable=False),
        sa.Column("accepted_at", sa.Double()),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "meters",
        sa.Column("event_id", ID, nullable=False),
        sa.Column("meter_id", ID, nullable=False),
        sa.Column("participant_id", ID, nullable=False),
        sa.PrimaryKeyConstraint("event_id", "meter_id"),
    )
    op.create_table(
        "offsets",
        sa.Column("topic", ID, nullable=False),
        sa.Column("partition", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("next_offset", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("topic", "partition"),
    )
    op.create_table(
        "openings",
        sa.Column("event_id", ID, nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("event_id"),
    )
    op.create_table(
        "outbox",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("outcome_id", sa.BigInteger()),
        sa.Column("message_count", sa.Integer(), nullable=False),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("batch_id", sa.Text()),
        sa.Column("key", sa.LargeBinary()),
        sa.Column("value", sa.LargeBinary()),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("outbox_by_batch", "outbox", ["batch_id"])
    op.create_index("outbox_by_outcome", "outbox", ["outcome_id"])
    op.create_table(
        "outcomes",
        sa.Column("outcome_id", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("event_id", ID, nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("request_key", ID, nullable=False),
        sa.Column("revision", sa.Integer()),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("adopted", sa.Boolean(), nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.Column("overview", sa.Text()),
        sa.PrimaryKeyConstraint("outcome_id"),
        sa.UniqueConstraint("event_id", "position", name="one_outcome_per_position"),
        sa.UniqueConstraint("event_id", "request_key", name="one_outcome_per_request"),
        sa.UniqueConstraint("event_id", "revision", name="one_outcome_per_revision"),
    )
    op.create_index("outcomes_by_time", "outcomes", ["created_at"])
    op.create_table(
        "participants",
        sa.Column("event_id", ID, nullable=False),
        sa.Column("participant_id", ID, nullable=False),
        sa.Column("terms", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("event_id", "participant_id"),
    )
    op.create_table(
        "payouts",
        sa.Column("outcome_id", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("participant_id", ID, nullable=False),
        sa.Column("amount_minor", sa.BigInteger(), nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.Column("explanation", sa.Text()),
        sa.PrimaryKeyConstraint("outcome_id", "participant_id"),
    )
    op.create_index("payouts_by_participant", "payouts", ["participant_id"])
    op.create_table(
        "readings",
        sa.Column("bucket", sa.Integer(), nullable=False),
        sa.Column("meter_id", ID, nullable=False),
        sa.Column("starts_at", sa.BigInteger(), nullable=False),
        sa.Column("ends_at", sa.BigInteger(), nullable=False),
        sa.Column("interval_seconds", sa.Integer(), nullable=False),
        sa.Column("kwh", sa.Text(), nullable=False),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("estimated", sa.Boolean(), nullable=False),
        sa.Column("record_timestamp_ms", sa.BigInteger(), nullable=False),
        sa.Column("record_partition", sa.Integer(), nullable=False),
        sa.Column("record_offset", sa.BigInteger(), nullable=False),
    )
    op.create_index("readings_by_time", "readings", ["bucket", "meter_id"])
    op.create_table(
        "requests",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("event_id", ID, nullable=False),
        sa.Column("request_key", ID, nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.Column("sent_at", sa.Double(), nullable=False),
        sa.Column("grace_ends_at", sa.Double(), nullable=False),
        sa.Column("pending", sa.Boolean(), nullable=False),
        sa.Column("barrier", sa.Text()),
        sa.Column("barrier_at", sa.Double()),
        sa.Column("not_before", sa.Double(), nullable=False),
        sa.Column("failures", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("event_id", "request_key", name="one_request_per_key"),
    )
    op.create_index("requests_by_pending", "requests", ["pending"])
    op.create_table(
        "service",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("topic_prefix", sa.Text()),
        sa.Column("readings_kept_from", sa.BigInteger()),
        sa.Column("publisher_token", sa.Text()),
        sa.Column("publisher_until", sa.Double()),
        sa.Column("receipt", sa.Text()),
        sa.Column("published_to", sa.Text(), nullable=False),
        sa.Column("reconciling", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.execute("INSERT INTO service (id, published_to, reconciling) VALUES (1, '[]', FALSE)")
