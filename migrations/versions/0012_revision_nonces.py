"""Give new revisions a nonce for caches to check, and drop two tables that only sped reading."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    # In two steps, so that existing rows are not rewritten.
    op.add_column("revisions", sa.Column("nonce", sa.BigInteger))
    op.alter_column("revisions", "nonce", server_default=sa.text("(random() * 9e15)::bigint"))
    op.execute("DELETE FROM unit_tallies")  # One may have outlived its readings in a failover.
    op.drop_table("merged_rows")
    op.drop_table("authorship_blocks")
