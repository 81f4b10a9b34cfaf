"""Add packed rows, deflated summaries, running years' tallies and the monitors' indexes. Nothing is rewritten."""

from collections.abc import Mapping

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

UNLESS_PACKING = "WHEN (current_setting('nodecast.packing', true) IS DISTINCT FROM 'on')"

REFUSE_LOSS = """
CREATE FUNCTION refuse_loss() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    is_lost boolean;
BEGIN
    EXECUTE 'SELECT EXISTS (SELECT FROM ('
        || 'SELECT series_id, anchor_us, min(revision), max(revision) FROM gone GROUP BY 1, 2) AS was'
        || ' WHERE NOT EXISTS (SELECT FROM ' || TG_ARGV[0] || ' WHERE series_id = was.series_id'
        || ' AND anchor_us = was.anchor_us AND first_revision <= was.min AND revision >= was.max OFFSET 0))'
    INTO is_lost;
    IF is_lost THEN
        RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;
    END IF;
    RETURN NULL;
END $$
"""

UNPACK_INTEGER = """
CREATE FUNCTION unpack_integer(packed bytea) RETURNS bigint LANGUAGE sql IMMUTABLE AS $$
    SELECT ('x' || lpad(encode(packed, 'hex'), 16, '0'))::bit(64)::bigint
$$
"""

# See app.db.short_numbers.
UNPACK_SCALED = """
CREATE FUNCTION unpack_scaled(packed bytea, size integer, decimals integer, base bigint)
RETURNS TABLE (n integer, value float8) LANGUAGE sql IMMUTABLE AS $$
    SELECT n, value FROM unpack_readings(packed) WHERE size = 8
    UNION ALL
    SELECT n, CASE WHEN code > 1 THEN (code + base)::float8 / ('1e' || decimals::text)::float8 END
    FROM generate_series(0, length(packed) / size - 1) AS n,
    LATERAL (SELECT unpack_integer(substr(packed, size * n + 1, size)) AS code OFFSET 0) AS whole
    WHERE size < 8 AND code > 0
$$
"""

# See app.db.packed_rows.
UNPACK_ROW = """
CREATE FUNCTION unpack_row(
    first_index integer, readings bytea, ages bytea, superseded bytea,
    value_bytes integer, decimals integer, base bigint
) RETURNS TABLE (index integer, age bigint, value float8) LANGUAGE sql IMMUTABLE AS $$
    WITH age AS (SELECT value_bytes * length(ages) / length(readings) AS size)
    SELECT first_index + n, unpack_integer(substr(ages, size * n + 1, size)), value
    FROM age, unpack_scaled(readings, value_bytes, decimals, base)
    UNION ALL
    SELECT unpack_integer(substr(record, 1, 2))::integer, unpack_integer(substr(record, 3, size)), value
    FROM age, generate_series(1, length(superseded), 2 + size + value_bytes) AS start,
    LATERAL (SELECT substr(superseded, start, 2 + size + value_bytes) AS record OFFSET 0) AS older,
    unpack_scaled(substr(record, 3 + size), value_bytes, decimals, base)
$$
"""

READING_HISTORY = """
CREATE OR REPLACE VIEW reading_history AS
SELECT series.kind, areas.code AS area, units.code AS unit, nodes.code AS node, series.field,
       CASE WHEN series.interval_minutes = 0 THEN place.anchor END AS "timestamp",
       CASE WHEN series.kind = 'demand_forecasts' THEN place.anchor END AS issued_at,
       period.start AS interval_start,
       period.start + place.step AS interval_end,
       reading.value,
       reading.revision, revisions.recorded_at, revisions.author
FROM series
CROSS JOIN LATERAL (
    SELECT anchor_us, first_index + n AS index, revision, value
    FROM segments, unpack_readings(readings) WHERE series_id = series.id
    UNION ALL
    SELECT anchor_us, written.index, packed.revision - written.age, written.value
    FROM packed_rows AS packed,
    unpack_row(first_index, readings, ages, superseded, value_bytes, decimals, base) AS written
    WHERE series_id = series.id
) AS reading
JOIN revisions ON revisions.id = reading.revision
LEFT JOIN areas ON areas.id = series.area_id
LEFT JOIN units ON units.id = series.unit_id
CROSS JOIN LATERAL (
    SELECT timestamptz 'epoch' + reading.anchor_us * interval '1 microsecond' AS anchor,
           series.interval_minutes * interval '1 minute' AS step,
           reading.index,
           series.kind IN ('node_loads', 'node_meters') AS by_node
) AS place
CROSS JOIN LATERAL (
    SELECT CASE
        WHEN series.interval_minutes = 0 THEN NULL
        WHEN place.by_node THEN place.anchor
        WHEN series.kind = 'demand_forecasts' THEN
            date_bin(place.step, place.anchor, timestamp '2025-01-01' AT TIME ZONE areas.timezone)
            + (place.index - 48) * place.step
        ELSE place.anchor + place.index * place.step
    END AS start
) AS period
LEFT JOIN nodes ON place.by_node AND nodes.area_id = series.area_id AND nodes.position = place.index
"""


def upgrade() -> None:
    op.add_column("revisions", sa.Column("deflated_summary", sa.LargeBinary))
    numbers = {"base": sa.BigInteger, "value_bytes": sa.SmallInteger, "decimals": sa.SmallInteger}
    _create_packed("packed_rows", numbers | {"first_index": sa.Integer}, ["readings", "ages", "superseded"])
    _create_packed("packed_repeats", {}, ["repeats"])
    op.create_index(None, "packed_rows", ["series_id", "revision", "first_revision"])
    op.create_index(None, "packed_repeats", ["revision", "first_revision"])
    # A row of 240 doubles with their ages is above the usual target, and would be moved out of line.
    op.execute("ALTER TABLE packed_rows SET (toast_tuple_target = 4080)")
    op.create_table(
        "authorship_blocks",
        sa.Column("block", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("entries", sa.LargeBinary, nullable=False),
        sa.Column("authors", sa.JSON, nullable=False),
    )
    op.execute("ALTER TABLE authorship_blocks ALTER entries SET STORAGE EXTERNAL")
    op.create_table(
        "unit_tallies",
        sa.Column("unit_id", sa.Integer, sa.ForeignKey("units.id"), primary_key=True),
        sa.Column("viewer_id", sa.Integer, primary_key=True),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )
    op.execute("ALTER TABLE unit_tallies ALTER content SET STORAGE EXTERNAL")
    op.create_index(None, "alerts", ["kind", "subject", "id"])
    is_pending = sa.text("withdrawn_at IS NULL AND decision IS NULL")
    op.create_index("exclusions_pending_idx", "exclusions", ["id"], postgresql_where=is_pending)
    op.create_index(None, "exclusions", ["decided_at"], postgresql_where=sa.text("filed_by_id IS NOT NULL"))

    op.execute(REFUSE_LOSS)
    for table, packed in (("segments", "packed_rows"), ("repeats", "packed_repeats")):
        op.execute(f"DROP TRIGGER append_only ON {table}")
        for name, always, unless_packing in ((table, "UPDATE", "DELETE"), (packed, "DELETE", "UPDATE")):
            op.execute(
                f"CREATE TRIGGER append_only BEFORE {always} OR TRUNCATE ON {name}"
                " FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
            )
            op.execute(
                f"CREATE TRIGGER only_packing BEFORE {unless_packing} ON {name}"
                f" FOR EACH STATEMENT {UNLESS_PACKING} EXECUTE FUNCTION refuse_change()"
            )
        op.execute(
            f"CREATE TRIGGER only_what_is_packed AFTER DELETE ON {table} REFERENCING OLD TABLE AS gone"
            f" FOR EACH STATEMENT EXECUTE FUNCTION refuse_loss('{packed}')"
        )
    for statement in (UNPACK_INTEGER, UNPACK_SCALED, UNPACK_ROW, READING_HISTORY):
        op.execute(statement)


def _create_packed(table: str, numbers: Mapping[str, type[sa.Integer]], contents: list[str]) -> None:
    op.create_table(
        table,
        sa.Column("series_id", sa.Integer, primary_key=True),
        sa.Column("anchor_us", sa.BigInteger, primary_key=True),
        sa.Column("first_revision", sa.BigInteger, nullable=False),
        sa.Column("revision", sa.BigInteger, nullable=False),
        *(sa.Column(name, kind, nullable=False) for name, kind in numbers.items()),
        *(sa.Column(name, sa.LargeBinary, nullable=False) for name in contents),
    )
    for name in contents:
        op.execute(f"ALTER TABLE {table} ALTER {name} SET STORAGE EXTERNAL")
