"""Add the checkpoints from which a replay of snapshots starts."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.add_column("ldf_states", sa.Column("progress", sa.JSON))
    op.create_index("snapshots_area_id_id_idx", "snapshots", ["area_id", "id"])
    op.create_table(
        "ldf_checkpoints",
        sa.Column("area_id", sa.Integer, sa.ForeignKey("areas.id"), primary_key=True),
        sa.Column("taken", sa.Integer, primary_key=True),
        sa.Column("newest_us", sa.BigInteger, nullable=False),
        sa.Column("instant_us", sa.BigInteger, nullable=False),
        sa.Column("snapshot_id", sa.BigInteger),
        sa.Column("flags", sa.JSON, nullable=False),
        sa.Column("facts", sa.JSON, nullable=False),
        sa.Column("arrays", sa.LargeBinary, nullable=False),
        sa.Column("screening_memory", sa.LargeBinary, nullable=False),
        sa.Column("progress", sa.JSON, nullable=False),
    )
    op.create_table(
        "ldf_checkpoint_cells",
        sa.Column("area_id", sa.Integer, sa.ForeignKey("areas.id"), primary_key=True),
        sa.Column("day_type", sa.SmallInteger, primary_key=True),
        sa.Column("hour", sa.SmallInteger, primary_key=True),
        sa.Column("taken", sa.Integer, primary_key=True),
        sa.Column("snapshot_us", sa.BigInteger, nullable=False),
        sa.Column("factors", sa.LargeBinary, nullable=False),
    )
    # Doubles hardly compress, and a live snapshot would wait for the attempt.
    op.execute("ALTER TABLE ldf_checkpoints ALTER arrays SET STORAGE EXTERNAL")
    op.execute("ALTER TABLE ldf_checkpoints ALTER screening_memory SET STORAGE EXTERNAL")
    op.execute("ALTER TABLE ldf_checkpoint_cells ALTER factors SET STORAGE EXTERNAL")
