"""Refuse edits to the record, tune the storage of arrays, and give analysts a row per reading."""

from alembic import op

revision = "0002"
down_revision = "0001"

APPEND_ONLY = (
    "audit_log",
    "revisions",
    "segments",
    "predispatch_runs",
    "nodal_forecasts",
    "evidence",
    "compliance_reports",
    "studies",
)
# Measured values do not compress, and trying costs more than writing them.
UNCOMPRESSED = (
    ("segments", "readings"),
    ("ldf_cells", "factors"),
    ("snapshots", "ldf_old"),
    ("nodal_forecasts", "factors"),
)

REFUSE_CHANGE = """
CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;
END $$
"""

# A double is its sign, times its significand, times a power of two, and each of those products is exact.
UNPACK_READINGS = """
CREATE FUNCTION unpack_readings(packed bytea) RETURNS TABLE (n integer, value float8) LANGUAGE sql IMMUTABLE AS $$
    SELECT n, CASE WHEN exponent < 2047 THEN
        CASE WHEN bits < 0 THEN -1 ELSE 1 END * (fraction + (least(exponent, 1) << 52))::float8
        * power(2::float8, (greatest(exponent, 1) - 1075)::float8) END
    FROM generate_series(0, length(packed) / 8 - 1) AS n,
    LATERAL (SELECT ('x' || encode(substr(packed, 8 * n + 1, 8), 'hex'))::bit(64)::bigint AS bits OFFSET 0) AS whole,
    LATERAL (SELECT (bits >> 52) & 2047 AS exponent, bits & 4503599627370495 AS fraction) AS parts
    WHERE exponent < 2047 OR fraction = 0
$$
"""

READING_HISTORY = """
CREATE VIEW reading_history AS
SELECT series.kind, areas.code AS area, units.code AS unit, nodes.code AS node, series.field,
       CASE WHEN series.interval_minutes = 0 THEN place.anchor END AS "timestamp",
       CASE WHEN series.kind = 'demand_forecasts' THEN place.anchor END AS issued_at,
       period.start AS interval_start,
       period.start + place.step AS interval_end,
       reading.value,
       segments.revision, revisions.recorded_at, revisions.author
FROM series
JOIN segments ON segments.series_id = series.id
JOIN revisions ON revisions.id = segments.revision
LEFT JOIN areas ON areas.id = series.area_id
LEFT JOIN units ON units.id = series.unit_id
CROSS JOIN unpack_readings(segments.readings) AS reading
CROSS JOIN LATERAL (
    SELECT timestamptz 'epoch' + segments.anchor_us * interval '1 microsecond' AS anchor,
           series.interval_minutes * interval '1 minute' AS step,
           segments.first_index + reading.n AS index,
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

READINGS = """
CREATE VIEW readings AS
SELECT * FROM (
    SELECT DISTINCT ON (kind, area, unit, node, field, "timestamp", issued_at, interval_start, interval_end) *
    FROM reading_history
    ORDER BY kind, area, unit, node, field, "timestamp", issued_at, interval_start, interval_end, revision DESC
) AS latest
WHERE value IS NOT NULL
"""


def upgrade() -> None:
    op.execute(REFUSE_CHANGE)
    for table in APPEND_ONLY:
        op.execute(
            f"CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table}"
            " FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        )
    for table, column in UNCOMPRESSED:
        op.execute(f"ALTER TABLE {table} ALTER {column} SET STORAGE EXTERNAL")
    op.execute(UNPACK_READINGS)
    op.execute(READING_HISTORY)
    op.execute(READINGS)
