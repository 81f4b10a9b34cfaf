"""Add procrastinate's queue, and the jobs, cycles, alerts and deliveries that workers attend to."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from procrastinate.schema import SchemaManager

revision = "0006"
down_revision = "0005"

TIME = sa.DateTime(timezone=True)


def _required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _optional(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names]


def _id() -> sa.Column[int]:
    return sa.Column("id", sa.BigInteger(), sa.Identity(), primary_key=True)


def _refers(name: str, table: str, kind: Any = sa.Integer, **options: Any) -> sa.Column[int]:
    return sa.Column(name, kind, sa.ForeignKey(f"{table}.id"), **options)


def _index(table: str, *columns: str, **options: Any) -> None:
    op.create_index(op.f(f"{table}_{'_'.join(columns)}_idx"), table, list(columns), **options)


def upgrade() -> None:
    op.get_bind().connection.cursor().execute(SchemaManager.get_schema())
    _add_jobs()
    _add_cycles()
    _add_alerts()


def _add_jobs() -> None:
    op.create_table(
        "jobs",
        _id(),
        *_required(sa.Text, "kind", "created_by", "role"),
        *_optional(sa.Text, "subject", "stage"),
        *_required(sa.JSON, "body"),
        *_required(TIME, "created_at"),
        *_optional(TIME, "started_at"),
        _refers("api_key_id", "api_keys"),
        _refers("participant_id", "participants"),
        *_required(sa.Integer, "attempts"),
        *_required(sa.Double, "progress_pct"),
    )
    _index("jobs", "kind", "subject", "id")
    op.create_table(
        "job_outcomes",
        _refers("job_id", "jobs", sa.BigInteger, primary_key=True),
        *_required(sa.Text, "status"),
        *_required(TIME, "finished_at"),
        *_optional(sa.Text, "result_url"),
        *_optional(sa.JSON, "result", "problem"),
    )
    _index("job_outcomes", "finished_at")
    op.create_table(
        "job_uploads",
        _refers("job_id", "jobs", sa.BigInteger, primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        *_required(sa.LargeBinary, "content"),
    )
    op.execute("ALTER TABLE job_uploads ALTER content SET STORAGE EXTERNAL")  # Compressing would slow the answer.


def _add_cycles() -> None:
    op.create_table(
        "cycles",
        _refers("area_id", "areas", primary_key=True),
        *_optional(TIME, "enabled_at"),
        *_required(sa.Text, "demand_method", "factor_method"),
        *_required(sa.Integer, "deadline_seconds"),
        *_required(sa.JSON, "excepted_loads_mw"),
    )
    op.create_table(
        "cycle_intervals",
        _refers("area_id", "areas", primary_key=True),
        sa.Column("interval_end", TIME, primary_key=True),
        _refers("run_id", "predispatch_runs", sa.BigInteger, unique=True),
        *_required(sa.Text, "quality"),
        *_optional(sa.Text, "detail"),
    )
    _index("nodal_forecasts", "run_id")
    op.add_column("fitted_models", sa.Column("purpose", sa.Text))
    op.add_column("fitted_models", sa.Column("day", sa.Integer))


def _add_alerts() -> None:
    op.create_table(
        "alerts",
        _id(),
        *_required(sa.Text, "kind", "subject", "title", "detail"),
        _refers("area_id", "areas"),
        _refers("participant_id", "participants"),
        *_required(sa.JSON, "units", "parts"),
        *_required(TIME, "opened_at"),
        *_optional(TIME, "clear_since", "closed_at", "acknowledged_at"),
        *_optional(sa.Text, "acknowledged_by"),
    )
    _index("alerts", "kind", "subject", unique=True, postgresql_where=sa.text("closed_at IS NULL"))
    op.create_table(
        "subscriptions",
        _id(),
        *_required(sa.Text, "channel", "address", "created_by"),
        *_required(sa.JSON, "topics"),
        *_optional(sa.Text, "secret"),
        _refers("participant_id", "participants"),
        *_required(TIME, "created_at"),
        *_optional(TIME, "revoked_at"),
    )
    op.create_table(
        "deliveries",
        _id(),
        _refers("subscription_id", "subscriptions", sa.BigInteger, nullable=False),
        *_required(sa.Text, "message_id", "topic", "status"),
        *_required(sa.JSON, "content", "attempts"),
        *_required(TIME, "created_at"),
        *_optional(TIME, "next_attempt_at"),
    )
    _index("deliveries", "subscription_id", "id")
    _index("deliveries", "created_at")
    op.create_index(
        "deliveries_pending_idx", "deliveries", ["subscription_id"], postgresql_where=sa.text("status = 'pending'")
    )
