"""The rules that must always hold for the stored data, which `nodecast check` tests."""

from dataclasses import dataclass
from itertools import islice

from sqlalchemy import text

from app.db.schema import sequences
from app.services.base.context import Context
from app.services.operations import cache_checks

MAX_VIOLATIONS_SHOWN = 5
APPEND_ONLY_TABLES = (
    "audit_log revisions segments repeats packed_rows packed_repeats predispatch_runs nodal_forecasts evidence "
    "compliance_reports studies area_versions node_versions calendar_day_versions predefined_ldf_versions "
    "loss_percentage_versions ldf_replays unit_versions"
)
"""The tables that must have an enabled `append_only` trigger, separated by spaces for the SQL below."""

# Each key is a rule as it is shown, and its query names the rows that break it. docs/internals/readings.md explains
# series, segments and packed rows. A segment's values take 8 bytes each.
SQL_RULES = {
    "Every segment has its series and its revision": """
        SELECT DISTINCT 'revision ' || revision FROM (
            SELECT series_id, revision FROM segments
            UNION ALL SELECT series_id, unnest(ARRAY[first_revision, revision]) FROM packed_rows
        ) AS stored
        WHERE NOT EXISTS (SELECT FROM revisions WHERE id = revision)
        OR NOT EXISTS (SELECT FROM series WHERE id = series_id)
    """,
    "Every series knows its latest revision": """
        SELECT 'series ' || id FROM series
        LEFT JOIN (
            SELECT series_id, max(revision)
            FROM (SELECT series_id, revision FROM segments UNION ALL SELECT series_id, revision FROM packed_rows) stored
            GROUP BY 1
        ) AS found ON series_id = id
        WHERE latest_revision <> coalesce(max, 0)
    """,
    "Every segment holds whole values, and none for a node that does not exist": """
        SELECT DISTINCT 'series ' || series.id FROM segments JOIN series ON series.id = series_id
        LEFT JOIN (SELECT area_id, count(*) FROM nodes GROUP BY 1) AS nodes USING (area_id)
        WHERE length(readings) % 8 <> 0 OR first_index < 0
        OR kind IN ('node_loads', 'node_meters') AND first_index + length(readings) / 8 > coalesce(count, 0)
    """,
    "Every packed row is whole, and older than its row's segments": """
        SELECT DISTINCT 'series ' || series_id FROM packed_rows AS packed,
        LATERAL (SELECT value_bytes * length(ages) / greatest(length(readings), 1) AS age_bytes) AS sizes
        WHERE age_bytes > 7 OR (age_bytes = 0 AND first_revision < revision)
        OR value_bytes * length(ages) <> age_bytes * length(readings)
        OR length(superseded) % (2 + age_bytes + value_bytes) <> 0 OR first_revision > revision OR EXISTS (
            SELECT FROM segments
            WHERE series_id = packed.series_id AND anchor_us = packed.anchor_us AND revision <= packed.revision
        )
    """,
    "Each area's nodes are numbered without a gap": """
        SELECT 'area ' || areas.code FROM nodes JOIN areas ON areas.id = area_id
        GROUP BY areas.code HAVING max(position) + 1 <> count(DISTINCT position)
    """,
    "Every snapshot has its revision": """
        SELECT 'snapshot ' || id FROM snapshots WHERE NOT EXISTS (SELECT FROM revisions WHERE revisions.id = revision)
    """,
    "Every cell's factors sum to 1, and come from a snapshot": """
        SELECT format('area %s, day type %s, hour %s', code, day_type, hour) FROM ldf_cells JOIN areas ON id = area_id
        WHERE abs(1 - (SELECT coalesce(sum(factor), 0) FROM unnest(factors) AS factor WHERE factor <> 'NaN')) > 1e-9
        OR NOT EXISTS (
            SELECT FROM snapshots WHERE area_id = ldf_cells.area_id AND taken_at = snapshot_at AND voided_at IS NULL
        )
    """,
    "Every import is in the audit log": """
        SELECT 'import ' || id FROM revisions WHERE origin = 'import'
        AND NOT EXISTS (SELECT FROM audit_log WHERE subject_type = 'import' AND subject = revisions.id::text)
    """,
    "Every evidence file matches its digest": """
        SELECT 'evidence ' || id FROM evidence WHERE encode(sha256(content), 'hex') <> sha256
    """,
    "The append-only tables refuse changes": f"""
        SELECT name FROM string_to_table('{APPEND_ONLY_TABLES}', ' ') AS name WHERE NOT EXISTS (
            SELECT FROM pg_trigger WHERE tgrelid = name::regclass AND tgname = 'append_only' AND tgenabled <> 'D'
        ) OR EXISTS (
            SELECT FROM pg_trigger WHERE tgrelid = name::regclass AND starts_with(tgname, 'only_') AND tgenabled = 'D'
        )
    """,
}
CACHE_RULES = {
    "Sampled tallies give the verdicts that their readings do": cache_checks.wrong_tallies,
    "Sampled checkpoints replay to their factor tables": cache_checks.wrong_checkpoints,
}


@dataclass(frozen=True)
class Finding:
    """The result of testing one rule."""

    rule: str
    broken_by: list[str]
    """The first few things that break the rule. Empty if none was found."""
    unchecked: str | None = None
    """Why the rule could not be checked, or None if it was."""


def check(ctx: Context) -> list[Finding]:
    """Test every rule, and return a finding for each, whether or not it is broken. Call this in a repeatable read.

    The sampled caches are recalculated only if no SQL rule is broken.
    """
    findings = []
    for rule, query in SQL_RULES.items():
        violations = ctx.session.scalars(text(query)).fetchmany(MAX_VIOLATIONS_SHOWN)
        findings.append(Finding(rule, list(violations)))
    is_damaged = any(finding.broken_by for finding in findings)
    for rule, find_wrong in CACHE_RULES.items():
        if is_damaged:
            findings.append(Finding(rule, [], "not checked: the data that it rests on breaks a rule"))
        else:
            findings.append(Finding(rule, list(islice(find_wrong(ctx), MAX_VIOLATIONS_SHOWN))))
    return [*findings, _check_sequences(ctx)]


def _check_sequences(ctx: Context) -> Finding:
    """Find the sequences that would hand out an id which their table already has."""
    states = sequences.read_states(ctx.session.connection())
    behind = [f"{state.name} is at {state.last_value}, below {state.largest_id}" for state in states if state.is_behind]
    is_unreadable = any(state.last_value is None for state in states)
    return Finding(
        "Every sequence is past its table's ids, as `nodecast migrate` makes it",
        behind[:MAX_VIOLATIONS_SHOWN],
        "not checked: this role may not read the sequences" if is_unreadable else None,
    )
