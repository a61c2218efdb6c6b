"""Amendments, and marks on capacity periods and on the events that were opened before there were checks."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

ID = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    for column in (
        sa.Column("opened_before_checks", sa.Boolean(), nullable=False, server_default=sa.true()),
        sa.Column("amendment_count", sa.Integer(), nullable=False, server_default="0"),
        sa.Column("roster_digest", sa.Text()),
        sa.Column("is_period", sa.Boolean(), nullable=False, server_default=sa.false()),
    ):
        op.add_column("events", column)
    op.add_column("requests", sa.Column("partition", sa.Integer()))
    op.create_table(
        "replaced_participants",
        sa.Column("event_id", ID, primary_key=True),
        sa.Column("participant_id", ID, primary_key=True),
        sa.Column("request_id", ID, primary_key=True),
        sa.Column("terms", sa.Text()),
    )
    # A resettle ends a grace, also one that waits already.
    op.execute("""
        UPDATE requests SET grace_ends_at = sent_at
        WHERE request_key = 'close' AND pending
          AND event_id IN (SELECT event_id FROM requests WHERE request_key LIKE 'resettle _%')
    """)
