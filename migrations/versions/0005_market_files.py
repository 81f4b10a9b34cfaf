"""Add what the WESM's nominations and reports said, and the exclusions that are inferred from them."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def _create(table: str, index: list[str], *columns: sa.Column[Any]) -> None:
    op.create_table(
        table,
        *columns,
        sa.Column("id", sa.BigInteger(), sa.Identity(), primary_key=True),
        sa.Column("import_id", sa.BigInteger(), nullable=False),
    )
    for indexed in (["import_id"], index):
        op.create_index(op.f(f"{table}_{'_'.join(indexed)}_idx"), table, indexed)


def _unit() -> sa.Column[int]:
    return sa.Column("unit_id", sa.Integer(), sa.ForeignKey("units.id"), nullable=False)


def _times(*names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.DateTime(timezone=True), nullable=False) for name in names]


def upgrade() -> None:
    _create("nominations", ["unit_id", "ends_at"], _unit(), *_times("starts_at", "ends_at", "made_at"))
    _create(
        "registered_capacities",
        ["unit_id", "day"],
        _unit(),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("capacity_mw", sa.Double(), nullable=False),
        sa.Column("is_change", sa.Boolean(), nullable=False),
    )
    _create(
        "dispatch_instructions",
        ["unit_id", "given_at"],
        _unit(),
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("instruction", "category", "details")),
        *_times("given_at", "report_starts_at", "report_ends_at"),
    )
    _create(
        "scheduled_outages",
        ["resource"],
        sa.Column("resource", sa.Text(collation="C"), nullable=False),
        *_times("starts_at", "ends_at", "last_listed_at", "first_run_at", "last_run_at"),
    )
    for name in ("inferred", "superseded"):
        op.add_column("exclusions", sa.Column(name, sa.Boolean(), server_default="false", nullable=False))
