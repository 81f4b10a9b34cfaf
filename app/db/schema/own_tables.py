"""Tell Nodecast's tables and columns from those that analysts have added to the same database."""

from sqlalchemy import Connection, text

from app.db.models import Base

ColumnTypes = dict[str, str]
"""One table's SQL types by column name, in the table's order of columns."""

QUEUE_TABLES = ("procrastinate_workers", "procrastinate_jobs", "procrastinate_periodic_defers", "procrastinate_events")
DROPPED_TABLES = ("merged_rows", "authorship_blocks")
"""Tables that only earlier schemas, and their backups, have."""
FIRST_RELEASE_TABLES = """
    areas audit_log final_billing_periods merged_rows participants revisions segments standards transition_periods
    api_keys calendar_days compliance_reports fitted_models import_withdrawals ldf_cells ldf_overrides loss_percentages
    nodes predefined_ldfs predispatch_runs proposals snapshots studies units console_sessions exclusions
    idempotent_requests nodal_forecasts notices report_publications series evidence
""".split()  # noqa: SIM905
"""Release 1.0.0's tables. In a database of that release, any other is someone else's, even if we later use its name."""

# The columns of the ordinary tables on the search path that have these names, without system and dropped columns.
_COLUMNS_SQL = text("""
    SELECT relname, attname, format_type(atttypid, NULL) FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid
    WHERE relname = ANY(:names) AND relkind = 'r' AND pg_table_is_visible(pg_class.oid) AND attnum > 0
    AND NOT attisdropped ORDER BY attnum
""")


def known_tables() -> list[str]:
    """Return the names of this release's tables and the queue's, each after the tables that it refers to."""
    model_tables = [table.name for table in Base.metadata.sorted_tables]
    return [*model_tables, *QUEUE_TABLES]


def all_columns(connection: Connection) -> dict[str, ColumnTypes]:
    """Return every column of each existing table that has one of Nodecast's names, in the order of `known_tables`.

    The schema may be an earlier release's. Any of `DROPPED_TABLES` that it has come last.
    """
    tables: dict[str, ColumnTypes] = {name: {} for name in (*known_tables(), *DROPPED_TABLES)}
    for table_name, column_name, sql_type in connection.execute(_COLUMNS_SQL, {"names": list(tables)}):
        tables[table_name][column_name] = sql_type
    return {name: columns for name, columns in tables.items() if columns}


def own_tables(connection: Connection) -> dict[str, ColumnTypes]:
    """Return what `all_columns` does, without the columns that others have added to the models' tables."""
    tables = all_columns(connection)
    for model_table in Base.metadata.sorted_tables:
        if model_table.name in tables:
            columns = tables[model_table.name]
            tables[model_table.name] = {
                name: sql_type for name, sql_type in columns.items() if name in model_table.columns
            }
    return {name: columns for name, columns in tables.items() if columns}
