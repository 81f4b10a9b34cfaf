"""Add the leases of Idempotency-Keys, and keep the JSON of a database that is not UTF-8 readable over UTF-8."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

JSON_COLUMNS = """
    SELECT relname, attname FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid
    WHERE relname = ANY(:tables) AND relkind = 'r' AND pg_table_is_visible(pg_class.oid) AND atttypid = 'json'::regtype
"""
TABLES = """
    alerts audit_log compliance_reports cycles deliveries job_outcomes jobs ldf_overrides ldf_states load_transfers
    nodal_forecasts predispatch_runs proposals revisions snapshot_flags snapshots studies subscriptions units
"""


def upgrade() -> None:
    op.create_table(
        "key_leases",
        sa.Column("key_number", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("holder", sa.Uuid, nullable=False),
        sa.Column("until", sa.DateTime(timezone=True), nullable=False),
    )
    connection = op.get_bind()
    if connection.scalar(sa.text("SELECT getdatabaseencoding()")) != "UTF8":
        for table, column in connection.execute(sa.text(JSON_COLUMNS), {"tables": TABLES.split()}).all():
            _escape(connection, table, connection.dialect.identifier_preparer.quote(column))


def _escape(connection: sa.Connection, table: str, column: str) -> None:
    """Release 1.0.0 sent JSON as UTF-8 bytes, which such a database took for letters of its own."""
    raw = f"convert_to({column}::text, getdatabaseencoding())"
    found = connection.execute(
        sa.text(f"SELECT ctid::text, {raw} FROM {table} WHERE {column}::text !~ '^[ -~]*$'")
    ).all()
    op.execute(f"ALTER TABLE {table} DISABLE TRIGGER USER")
    for place, content in found:
        try:
            escaped = json.dumps(json.loads(content.decode()))
        except UnicodeDecodeError:  # Its URL asked for UTF-8, so this was converted as it should be.
            continue
        change = sa.text(f"UPDATE {table} SET {column} = CAST(:escaped AS json) WHERE ctid = CAST(:place AS tid)")
        connection.execute(change, {"escaped": escaped, "place": place})
    op.execute(f"ALTER TABLE {table} ENABLE TRIGGER USER")
