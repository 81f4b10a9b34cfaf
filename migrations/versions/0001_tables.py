"""Create the tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "areas",
        sa.Column("id", sa.Integer(), sa.Identity(always=False), nullable=False),
        sa.Column("code", sa.Text(collation="C"), nullable=False),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("timezone", sa.Text(), nullable=False),
        sa.Column("smoothing_factor", sa.Double(), nullable=False),
        sa.Column("default_loss_pct", sa.Double(), nullable=False),
        sa.Column("lower_cap_mw", sa.Double(), nullable=True),
        sa.Column("upper_cap_mw", sa.Double(), nullable=True),
        sa.Column("retired_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("nodes_version", sa.Uuid(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("areas_pkey")),
        sa.UniqueConstraint("code", name=op.f("areas_code_key")),
    )
    op.create_table(
        "audit_log",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("api_key_id", sa.Integer(), nullable=True),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("subject_type", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("before", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("after", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("audit_log_pkey")),
    )
    op.create_index(op.f("audit_log_at_idx"), "audit_log", ["at"], unique=False)
    op.create_index(
        op.f("audit_log_subject_type_subject_id_idx"), "audit_log", ["subject_type", "subject", "id"], unique=False
    )
    op.create_table(
        "final_billing_periods",
        sa.Column("period", sa.Text(), nullable=False),
        sa.Column("marked_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("marked_by", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("period", name=op.f("final_billing_periods_pkey")),
    )
    op.create_table(
        "merged_rows",
        sa.Column("series_id", sa.Integer(), nullable=False),
        sa.Column("anchor_us", sa.BigInteger(), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("readings", sa.LargeBinary(), nullable=False),
        sa.Column("revisions", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("series_id", "anchor_us", name=op.f("merged_rows_pkey")),
    )
    op.create_table(
        "participants",
        sa.Column("id", sa.Integer(), sa.Identity(always=False), nullable=False),
        sa.Column("code", sa.Text(collation="C"), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("retired_at", sa.DateTime(timezone=True), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("participants_pkey")),
        sa.UniqueConstraint("code", name=op.f("participants_code_key")),
    )
    op.create_table(
        "revisions",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("recorded_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("author", sa.Text(), nullable=False),
        sa.Column("api_key_id", sa.Integer(), nullable=True),
        sa.Column("participant_id", sa.Integer(), nullable=True),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("summary", sa.JSON(none_as_null=True), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("revisions_pkey")),
    )
    op.create_index(op.f("revisions_origin_id_idx"), "revisions", ["origin", "id"], unique=False)
    op.create_table(
        "segments",
        sa.Column("series_id", sa.Integer(), nullable=False),
        sa.Column("first_index", sa.Integer(), nullable=False),
        sa.Column("anchor_us", sa.BigInteger(), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("readings", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("series_id", "anchor_us", "revision", name=op.f("segments_pkey")),
    )
    op.create_index(op.f("segments_revision_idx"), "segments", ["revision"], unique=False, postgresql_using="brin")
    op.create_table(
        "standards",
        sa.Column("technology", sa.Text(), nullable=False),
        sa.Column("effective_from", sa.Date(), nullable=True),
        sa.Column("mape_limit_pct", sa.Double(), nullable=False),
        sa.Column("perc95_limit_pct", sa.Double(), nullable=False),
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("note", sa.Text(), nullable=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("withdrawn_at", sa.DateTime(timezone=True), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("standards_pkey")),
    )
    op.create_table(
        "transition_periods",
        sa.Column("starts_on", sa.Date(), nullable=False),
        sa.Column("ends_before", sa.Date(), nullable=False),
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("note", sa.Text(), nullable=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("withdrawn_at", sa.DateTime(timezone=True), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("transition_periods_pkey")),
    )
    op.create_table(
        "api_keys",
        sa.Column("id", sa.Integer(), sa.Identity(always=False), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("participant_id", sa.Integer(), nullable=True),
        sa.Column("key_sha256", sa.LargeBinary(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("revoked_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(["participant_id"], ["participants.id"], name=op.f("api_keys_participant_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("api_keys_pkey")),
        sa.UniqueConstraint("key_sha256", name=op.f("api_keys_key_sha256_key")),
    )
    op.create_table(
        "calendar_days",
        sa.Column("area_id", sa.Integer(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("day_type", sa.SmallInteger(), nullable=False),
        sa.Column("name", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["area_id"], ["areas.id"], name=op.f("calendar_days_area_id_fkey")),
        sa.PrimaryKeyConstraint("area_id", "day", name=op.f("calendar_days_pkey")),
    )
    op.create_table(
        "compliance_reports",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("year", sa.SmallInteger(), nullable=False),
        sa.Column("through", sa.Text(), nullable=True),
        sa.Column("area_id", sa.Integer(), nullable=True),
        sa.Column("edition", sa.Integer(), nullable=False),
        sa.Column("supersedes_id", sa.BigInteger(), nullable=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("document", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("input_marks", sa.JSON(none_as_null=True), nullable=False),
        sa.ForeignKeyConstraint(["area_id"], ["areas.id"], name=op.f("compliance_reports_area_id_fkey")),
        sa.ForeignKeyConstraint(
            ["supersedes_id"], ["compliance_reports.id"], name=op.f("compliance_reports_supersedes_id_fkey")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("compliance_reports_pkey")),
        sa.UniqueConstraint(
            "kind",
            "year",
            "through",
            "area_id",
            "edition",
            name="compliance_reports_edition_key",
            postgresql_nulls_not_distinct=True,
        ),
        sa.UniqueConstraint("supersedes_id", name=op.f("compliance_reports_supersedes_id_key")),
    )
    op.create_table(
        "fitted_models",
        sa.Column("area_id", sa.Integer(), nullable=False),
        sa.Column("inputs_sha256", sa.LargeBinary(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("arrays", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["area_id"], ["areas.id"], name=op.f("fitted_models_area_id_fkey")),
        sa.PrimaryKeyConstraint("area_id", "inputs_sha256", name=op.f("fitted_models_pkey")),
    )
    op.create_table(
        "import_withdrawals",
        sa.Column("import_id", sa.BigInteger(), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["import_id"], ["revisions.id"], name=op.f("import_withdrawals_import_id_fkey")),
        sa.PrimaryKeyConstraint("import_id", name=op.f("import_withdrawals_pkey")),
    )
    op.create_table(
        "ldf_cells",
        sa.Column("area_id", sa.Integer(), nullable=False),
        sa.Column("day_type", sa.SmallInteger(), nullable=False),
        sa.Column("hour", sa.SmallInteger(), nullable=False),
        sa.Column("snapshot_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("factors", sa.ARRAY(sa.Double()), nullable=False),
        sa.ForeignKeyConstraint(["area_id"], ["areas.id"], name=op.f("ldf_cells_area_id_fkey")),
        sa.PrimaryKeyConstraint("area_id", "day_type", "hour", name=op.f("ldf_cells_pkey")),
    )
    op.create_table(
        "ldf_overrides",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("area_id", sa.Integer(), nullable=False),
        sa.Column("day", sa.Date(), nullable=True),
        sa.Column("day_type", sa.SmallInteger(), nullable=True),
        sa.Column("hour", sa.SmallInteger(), nullable=False),
        sa.Column("factors", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("revoked_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("revoked_by", sa.Text(), nullable=True),
        sa.CheckConstraint("(day IS NULL) <> (day_type IS NULL)", name=op.f("ldf_overrides_dated_or_recurring")),
        sa.ForeignKeyConstraint(["area_id"], ["areas.id"], name=op.f("ldf_overrides_area_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("ldf_overrides_pkey")),
    )
    op.create_index(op.f("ldf_overrides_area_id_hour_idx"), "ldf_overrides", ["area_id", "hour"], unique=False)
    op.create_table(
        "loss_percentages",
        sa.Column("area_id", sa.Integer(), nullable=False),
        sa.Column("day_type", sa.SmallInteger(), nullable=False),
        sa.Column("hour", sa.SmallInteger(), nullable=False),
        sa.Column("loss_pct", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["area_id"], ["areas.id"], name=op.f("loss_percentages_area_id_fkey")),
        sa.PrimaryKeyConstraint("area_id", "day_type", "hour", name=op.f("loss_percentages_pkey")),
    )
    op.create_table(
        "nodes",
        sa.Column("id", sa.Integer(), sa.Identity(always=False), nullable=False),
        sa.Column("area_id", sa.Integer(), nullable=False),
        sa.Column("code", sa.Text(collation="C"), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("initial_ldf", sa.Double(), nullable=True),
        sa.Column("retired_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(["area_id"], ["areas.id"], name=op.f("nodes_area_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("nodes_pkey")),
        sa.UniqueConstraint("area_id", "code", name=op.f("nodes_area_id_code_key")),
        sa.UniqueConstraint("area_id", "position", name=op.f("nodes_area_id_position_key")),
    )
    op.create_table(
        "predefined_ldfs",
        sa.Column("area_id", sa.Integer(), nullable=False),
        sa.Column("day_type", sa.SmallInteger(), nullable=False),
        sa.Column("hour", sa.SmallInteger(), nullable=False),
        sa.Column("factors", sa.ARRAY(sa.Double()), nullable=False),
        sa.ForeignKeyConstraint(["area_id"], ["areas.id"], name=op.f("predefined_ldfs_area_id_fkey")),
        sa.PrimaryKeyConstraint("area_id", "day_type", "hour", name=op.f("predefined_ldfs_pkey")),
    )
    op.create_table(
        "predispatch_runs",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("area_id", sa.Integer(), nullable=False),
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("first_interval_end", sa.DateTime(timezone=True), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("document", sa.JSON(none_as_null=True), nullable=False),
        sa.ForeignKeyConstraint(["area_id"], ["areas.id"], name=op.f("predispatch_runs_area_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("predispatch_runs_pkey")),
    )
    op.create_index(
        op.f("predispatch_runs_area_id_first_interval_end_idx"),
        "predispatch_runs",
        ["area_id", "first_interval_end"],
        unique=False,
    )
    op.create_index(op.f("predispatch_runs_area_id_id_idx"), "predispatch_runs", ["area_id", "id"], unique=False)
    op.create_table(
        "proposals",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("area_id", sa.Integer(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("change_count", sa.Integer(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("decided_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("decided_by", sa.Text(), nullable=True),
        sa.Column("document", sa.JSON(none_as_null=True), nullable=False),
        sa.ForeignKeyConstraint(["area_id"], ["areas.id"], name=op.f("proposals_area_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("proposals_pkey")),
    )
    op.create_index(op.f("proposals_area_id_id_idx"), "proposals", ["area_id", "id"], unique=False)
    op.create_table(
        "snapshots",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("area_id", sa.Integer(), nullable=False),
        sa.Column("taken_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("day_type", sa.SmallInteger(), nullable=False),
        sa.Column("hour", sa.SmallInteger(), nullable=False),
        sa.Column("not_applied_reason", sa.Text(), nullable=True),
        sa.Column("smoothing_factor", sa.Double(), nullable=False),
        sa.Column("loss_pct", sa.Double(), nullable=False),
        sa.Column("actual_demand_mw", sa.Double(), nullable=True),
        sa.Column("estimated_net_load_mw", sa.Double(), nullable=True),
        sa.Column("node_sources", sa.Text(), nullable=False),
        sa.Column("estimated_mw", sa.ARRAY(sa.Double()), nullable=False),
        sa.Column("ldf_old", sa.ARRAY(sa.Double()), nullable=False),
        sa.Column("voided_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(["area_id"], ["areas.id"], name=op.f("snapshots_area_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("snapshots_pkey")),
    )
    op.create_index(op.f("snapshots_area_id_taken_at_idx"), "snapshots", ["area_id", "taken_at"], unique=False)
    op.create_index(op.f("snapshots_revision_idx"), "snapshots", ["revision"], unique=False, postgresql_using="brin")
    op.create_table(
        "studies",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("area_id", sa.Integer(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("document", sa.JSON(none_as_null=True), nullable=False),
        sa.ForeignKeyConstraint(["area_id"], ["areas.id"], name=op.f("studies_area_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("studies_pkey")),
    )
    op.create_index(op.f("studies_area_id_kind_id_idx"), "studies", ["area_id", "kind", "id"], unique=False)
    op.create_table(
        "units",
        sa.Column("id", sa.Integer(), sa.Identity(always=False), nullable=False),
        sa.Column("code", sa.Text(collation="C"), nullable=False),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("area_id", sa.Integer(), nullable=False),
        sa.Column("participant_id", sa.Integer(), nullable=False),
        sa.Column("technology", sa.Text(), nullable=False),
        sa.Column("installed_capacity_mw", sa.Double(), nullable=False),
        sa.Column("capacity_changes", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("interval_minutes", sa.SmallInteger(), nullable=False),
        sa.Column("registered_from", sa.DateTime(timezone=True), nullable=True),
        sa.Column("retired_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(["area_id"], ["areas.id"], name=op.f("units_area_id_fkey")),
        sa.ForeignKeyConstraint(["participant_id"], ["participants.id"], name=op.f("units_participant_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("units_pkey")),
        sa.UniqueConstraint("code", name=op.f("units_code_key")),
    )
    op.create_table(
        "console_sessions",
        sa.Column("token_sha256", sa.LargeBinary(), nullable=False),
        sa.Column("api_key_id", sa.Integer(), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(["api_key_id"], ["api_keys.id"], name=op.f("console_sessions_api_key_id_fkey")),
        sa.PrimaryKeyConstraint("token_sha256", name=op.f("console_sessions_pkey")),
    )
    op.create_table(
        "exclusions",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("unit_id", sa.Integer(), nullable=True),
        sa.Column("area_id", sa.Integer(), nullable=True),
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("note", sa.Text(), nullable=True),
        sa.Column("import_id", sa.BigInteger(), nullable=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("decision", sa.Text(), nullable=True),
        sa.Column("decided_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("decided_by", sa.Text(), nullable=True),
        sa.Column("decision_note", sa.Text(), nullable=True),
        sa.Column("withdrawn_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("withdrawn_by", sa.Text(), nullable=True),
        sa.CheckConstraint("(area_id IS NULL) <> (unit_id IS NULL)", name=op.f("exclusions_one_owner")),
        sa.CheckConstraint("starts_at < ends_at", name=op.f("exclusions_ordered")),
        sa.ForeignKeyConstraint(["area_id"], ["areas.id"], name=op.f("exclusions_area_id_fkey")),
        sa.ForeignKeyConstraint(["unit_id"], ["units.id"], name=op.f("exclusions_unit_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("exclusions_pkey")),
    )
    op.create_index(op.f("exclusions_area_id_ends_at_idx"), "exclusions", ["area_id", "ends_at"], unique=False)
    op.create_index(op.f("exclusions_unit_id_ends_at_idx"), "exclusions", ["unit_id", "ends_at"], unique=False)
    op.create_table(
        "idempotent_requests",
        sa.Column("api_key_id", sa.Integer(), nullable=False),
        sa.Column("idempotency_key", sa.Text(), nullable=False),
        sa.Column("request_sha256", sa.LargeBinary(), nullable=False),
        sa.Column("created_id", sa.BigInteger(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(["api_key_id"], ["api_keys.id"], name=op.f("idempotent_requests_api_key_id_fkey")),
        sa.PrimaryKeyConstraint("api_key_id", "idempotency_key", name=op.f("idempotent_requests_pkey")),
    )
    op.create_table(
        "nodal_forecasts",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("area_id", sa.Integer(), nullable=False),
        sa.Column("run_id", sa.BigInteger(), nullable=True),
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("first_interval_end", sa.DateTime(timezone=True), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("document", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("factors", sa.ARRAY(sa.Double()), nullable=False),
        sa.Column("origins", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["area_id"], ["areas.id"], name=op.f("nodal_forecasts_area_id_fkey")),
        sa.ForeignKeyConstraint(["run_id"], ["predispatch_runs.id"], name=op.f("nodal_forecasts_run_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("nodal_forecasts_pkey")),
    )
    op.create_index(op.f("nodal_forecasts_area_id_id_idx"), "nodal_forecasts", ["area_id", "id"], unique=False)
    op.create_table(
        "notices",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("unit_id", sa.Integer(), nullable=False),
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("description", sa.Text(), nullable=False),
        sa.Column("report_due_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("report", sa.Text(), nullable=True),
        sa.Column("reported_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("reported_by", sa.Text(), nullable=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("withdrawn_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(["unit_id"], ["units.id"], name=op.f("notices_unit_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("notices_pkey")),
    )
    op.create_index(op.f("notices_unit_id_idx"), "notices", ["unit_id"], unique=False)
    op.create_table(
        "report_publications",
        sa.Column("report_id", sa.BigInteger(), nullable=False),
        sa.Column("published_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(
            ["report_id"], ["compliance_reports.id"], name=op.f("report_publications_report_id_fkey")
        ),
        sa.PrimaryKeyConstraint("report_id", name=op.f("report_publications_pkey")),
    )
    op.create_table(
        "series",
        sa.Column("id", sa.Integer(), sa.Identity(always=False), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("area_id", sa.Integer(), nullable=True),
        sa.Column("unit_id", sa.Integer(), nullable=True),
        sa.Column("field", sa.Text(), nullable=False),
        sa.Column("interval_minutes", sa.SmallInteger(), nullable=False),
        sa.Column("latest_revision", sa.BigInteger(), nullable=False),
        sa.CheckConstraint("(area_id IS NULL) <> (unit_id IS NULL)", name=op.f("series_one_owner")),
        sa.ForeignKeyConstraint(["area_id"], ["areas.id"], name=op.f("series_area_id_fkey")),
        sa.ForeignKeyConstraint(["unit_id"], ["units.id"], name=op.f("series_unit_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("series_pkey")),
        sa.UniqueConstraint(
            "kind",
            "area_id",
            "unit_id",
            "field",
            "interval_minutes",
            name=op.f("series_kind_area_id_unit_id_field_interval_minutes_key"),
            postgresql_nulls_not_distinct=True,
        ),
    )
    op.create_table(
        "evidence",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("exclusion_id", sa.BigInteger(), nullable=True),
        sa.Column("notice_id", sa.BigInteger(), nullable=True),
        sa.Column("filename", sa.Text(), nullable=False),
        sa.Column("size_bytes", sa.Integer(), nullable=False),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.CheckConstraint("(exclusion_id IS NULL) <> (notice_id IS NULL)", name=op.f("evidence_one_owner")),
        sa.ForeignKeyConstraint(["exclusion_id"], ["exclusions.id"], name=op.f("evidence_exclusion_id_fkey")),
        sa.ForeignKeyConstraint(["notice_id"], ["notices.id"], name=op.f("evidence_notice_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("evidence_pkey")),
    )
    op.create_index(op.f("evidence_exclusion_id_idx"), "evidence", ["exclusion_id"], unique=False)
    op.create_index(op.f("evidence_notice_id_idx"), "evidence", ["notice_id"], unique=False)
