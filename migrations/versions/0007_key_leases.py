"""Add the leases by which one process tells the others which Idempotency-Keys it is working on."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.create_table(
        "key_leases",
        sa.Column("key_number", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("holder", sa.Uuid, nullable=False),
        sa.Column("until", sa.DateTime(timezone=True), nullable=False),
    )
