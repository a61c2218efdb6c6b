"""The ids of the topics, and the calls by which workers prove that they share a database."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

ID = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "topic_ids",
        sa.Column("topic", ID, primary_key=True),
        sa.Column("topic_id", sa.Text(), nullable=False),
    )
    op.create_table(
        "roll_calls",
        sa.Column("caller", ID, primary_key=True),
        sa.Column("peer", ID, primary_key=True),
        sa.Column("called_at", sa.Double(), nullable=False),
        sa.Column("peer_is_established", sa.Boolean()),
    )
