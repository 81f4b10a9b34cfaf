"""Add dated owners, locked billing periods, the standards' options, repeated readings and who filed a claim."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0004"
down_revision = "0003"

# The audit log knows whose key made each one.
FILL_FILERS = """
    UPDATE {table} SET filed_by_id = api_keys.participant_id
    FROM audit_log JOIN api_keys ON api_keys.id = api_key_id
    WHERE subject_type = '{subject_type}' AND action = 'create' AND subject = {table}.id::text
"""


def upgrade() -> None:
    op.create_table(
        "owner_changes",
        sa.Column("unit_id", sa.Integer(), sa.ForeignKey("units.id"), primary_key=True),
        sa.Column("effective_from", sa.Date(), primary_key=True),
        sa.Column("participant_id", sa.Integer(), sa.ForeignKey("participants.id"), nullable=False),
    )
    op.create_table(
        "locked_billing_periods",
        sa.Column("period", sa.Text(), primary_key=True),
        sa.Column("locked_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("locked_by", sa.Text(), nullable=False),
    )
    op.create_table(
        "repeats",
        sa.Column("revision", sa.BigInteger(), primary_key=True),
        sa.Column("anchor_us", sa.BigInteger(), primary_key=True),
        sa.Column("series_id", sa.Integer(), primary_key=True),
        sa.Column("places", sa.LargeBinary(), nullable=False),
    )
    op.create_index(op.f("repeats_series_id_anchor_us_idx"), "repeats", ["series_id", "anchor_us"])
    op.execute(
        "CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON repeats"
        " FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
    )
    op.create_table(
        "clock_marks",
        sa.Column("name", sa.Text(), primary_key=True),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False),
    )
    op.create_index(op.f("revisions_recorded_at_idx"), "revisions", ["recorded_at"])
    op.add_column("standards", sa.Column("error_base", sa.Text(), server_default="installed_capacity", nullable=False))
    op.add_column("standards", sa.Column("unsubmitted", sa.Text(), server_default="leave_out", nullable=False))
    op.add_column("exclusions", sa.Column("by_system_operator", sa.Boolean(), server_default="false", nullable=False))
    op.add_column(
        "exclusions", sa.Column("repeated_by", postgresql.ARRAY(sa.BigInteger()), server_default="{}", nullable=False)
    )
    for table, subject_type in (("exclusions", "exclusion"), ("notices", "notice")):
        op.add_column(table, sa.Column("filed_by_id", sa.Integer(), nullable=True))
        op.create_foreign_key(op.f(f"{table}_filed_by_id_fkey"), table, "participants", ["filed_by_id"], ["id"])
        op.execute(FILL_FILERS.format(table=table, subject_type=subject_type))
