"""Which of a database's tables are Nodecast's. Analysts keep theirs beside them."""

from sqlalchemy import Connection, text

from app.db.models import Base

QUEUE_TABLES = ("procrastinate_workers", "procrastinate_jobs", "procrastinate_periodic_defers", "procrastinate_events")
DROPPED_TABLES = ("merged_rows", "authorship_blocks")
"""Earlier schemas have these, and so do their backups."""
FIRST_RELEASE_TABLES = """
    areas audit_log final_billing_periods merged_rows participants revisions segments standards transition_periods
    api_keys calendar_days compliance_reports fitted_models import_withdrawals ldf_cells ldf_overrides loss_percentages
    nodes predefined_ldfs predispatch_runs proposals snapshots studies units console_sessions exclusions
    idempotent_requests nodal_forecasts notices report_publications series evidence
""".split()  # noqa: SIM905
"""Beside these, a table with a name that a later schema takes is someone else's."""
_COLUMNS = text("""
    SELECT relname, attname, format_type(atttypid, NULL) FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid
    WHERE relname = ANY(:names) AND relkind = 'r' AND pg_table_is_visible(pg_class.oid) AND attnum > 0
    AND NOT attisdropped ORDER BY attnum
""")


def known_tables() -> list[str]:
    """Each after those that it refers to."""
    return [*(table.name for table in Base.metadata.sorted_tables), *QUEUE_TABLES]


def all_columns(connection: Connection) -> dict[str, dict[str, str]]:
    """The type of each column, in each table that has a name of ours. The schema may be an earlier release's."""
    found: dict[str, dict[str, str]] = {name: {} for name in (*known_tables(), *DROPPED_TABLES)}
    for name, column, kind in connection.execute(_COLUMNS, {"names": list(found)}):
        found[name][column] = kind
    return {name: columns for name, columns in found.items() if columns}


def own_tables(connection: Connection) -> dict[str, dict[str, str]]:
    """The same without the columns that others have added."""
    found = all_columns(connection)
    for table in (table for table in Base.metadata.sorted_tables if table.name in found):
        found[table.name] = {column: kind for column, kind in found[table.name].items() if column in table.columns}
    return {name: columns for name, columns in found.items() if columns}
