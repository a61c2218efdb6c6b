"""Readings in blocks.

This only sets the rows of 0001 aside, under a name that a worker of that schema cannot use. Once the schema
is complete, `first_readings` moves them into blocks.
"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.rename_table("readings", "readings_0001")
    op.create_table(
        "reading_blocks",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), primary_key=True),
        sa.Column("bucket", sa.Integer(), nullable=False),
        sa.Column("shard", sa.Integer(), nullable=False),
        sa.Column("starts_at", sa.BigInteger(), nullable=False),
        sa.Column("ends_at", sa.BigInteger(), nullable=False),
        sa.Column("reading_count", sa.Integer(), nullable=False),
        sa.Column("weight", sa.Integer(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
    )
    op.create_index("reading_blocks_by_place", "reading_blocks", ["bucket", "shard"])
    if op.get_bind().dialect.name == "postgresql":
        op.execute(
            "ALTER TABLE reading_blocks ALTER content SET STORAGE EXTERNAL"
        )  # it is compressed already
