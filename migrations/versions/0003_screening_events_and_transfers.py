"""Add screening, events, transfers and overrides of several hours."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0003"
down_revision = "0002"


def _revocable() -> list[sa.Column[Any]]:
    return [
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("area_id", sa.Integer(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("revoked_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("revoked_by", sa.Text(), nullable=True),
    ]


def upgrade() -> None:
    op.create_table(
        "area_events",
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("positions", postgresql.ARRAY(sa.Integer()), nullable=True),
        *_revocable(),
        sa.ForeignKeyConstraint(["area_id"], ["areas.id"], name=op.f("area_events_area_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("area_events_pkey")),
    )
    op.create_index(op.f("area_events_area_id_ends_at_idx"), "area_events", ["area_id", "ends_at"])
    op.create_table(
        "early_imports",
        sa.Column("area_id", sa.Integer(), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("after_us", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["area_id"], ["areas.id"], name=op.f("early_imports_area_id_fkey")),
        sa.PrimaryKeyConstraint("area_id", "revision", name=op.f("early_imports_pkey")),
    )
    op.create_table(
        "ldf_states",
        sa.Column("area_id", sa.Integer(), nullable=False),
        sa.Column("facts", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("arrays", sa.LargeBinary(), nullable=False),
        sa.Column("screening_memory", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["area_id"], ["areas.id"], name=op.f("ldf_states_area_id_fkey")),
        sa.PrimaryKeyConstraint("area_id", name=op.f("ldf_states_pkey")),
    )
    op.create_table(
        "load_transfers",
        sa.Column("from_position", sa.Integer(), nullable=False),
        sa.Column("to_position", sa.Integer(), nullable=False),
        sa.Column("share_pct", sa.Double(), nullable=True),
        sa.Column("mw", sa.Double(), nullable=True),
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("warnings", sa.JSON(), nullable=False),
        *_revocable(),
        sa.CheckConstraint("(share_pct IS NULL) <> (mw IS NULL)", name=op.f("load_transfers_share_or_mw")),
        sa.ForeignKeyConstraint(["area_id"], ["areas.id"], name=op.f("load_transfers_area_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("load_transfers_pkey")),
    )
    op.create_index(op.f("load_transfers_area_id_id_idx"), "load_transfers", ["area_id", "id"])
    op.create_table(
        "reading_decisions",
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("field", sa.Text(), nullable=True),
        sa.Column("position", sa.Integer(), nullable=True),
        sa.Column("first_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("last_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("reading", sa.Text(), nullable=False),
        sa.Column("before_revision", sa.BigInteger(), nullable=False),
        *_revocable(),
        sa.ForeignKeyConstraint(["area_id"], ["areas.id"], name=op.f("reading_decisions_area_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("reading_decisions_pkey")),
    )
    op.create_index(op.f("reading_decisions_area_id_kind_idx"), "reading_decisions", ["area_id", "kind"])
    op.create_table(
        "snapshot_flags",
        sa.Column("area_id", sa.Integer(), nullable=False),
        sa.Column("instant_us", sa.BigInteger(), nullable=False),
        sa.Column("flags", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["area_id"], ["areas.id"], name=op.f("snapshot_flags_area_id_fkey")),
        sa.PrimaryKeyConstraint("area_id", "instant_us", name=op.f("snapshot_flags_pkey")),
    )
    op.add_column("areas", sa.Column("screening", sa.Text(), server_default="substitute", nullable=False))
    op.add_column("ldf_overrides", sa.Column("last_hour", sa.SmallInteger(), nullable=True))
    op.add_column("ldf_overrides", sa.Column("warnings", sa.JSON(), server_default="[]", nullable=False))
    op.add_column("nodes", sa.Column("initial_set_at", sa.DateTime(timezone=True), nullable=True))
    op.add_column("predefined_ldfs", sa.Column("set_at", sa.DateTime(timezone=True), nullable=True))
    op.add_column("snapshots", sa.Column("screening", sa.JSON(none_as_null=True), nullable=True))
    # These are rewritten by every snapshot, and do not compress.
    for column in ("arrays", "screening_memory"):
        op.execute(f"ALTER TABLE ldf_states ALTER {column} SET STORAGE EXTERNAL")
