"""Run the steps of an import in order: check its typed rows, store them as one revision, and screen what was stored."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from app.calc.base.arrays import Ints
from app.db.models import Area
from app.formats.findings import Findings
from app.formats.tables.batch import Records
from app.formats.tables.row_store import RowStore
from app.schemas.readings.imports import ImportPart, ImportSpan, NewUnit, WriteOptions
from app.schemas.screening.flags import Flag
from app.services.base import enqueue
from app.services.base.context import Context
from app.services.ldf import history, intake
from app.services.readings.ingest import permissions, screening_warnings
from app.services.readings.ingest.loader import PREVIEW_ROWS, PROGRESS_BEFORE_LOADING, ReadingsLoader
from app.services.readings.ingest.market_reports import MarketReportWriter
from app.services.readings.ingest.owners import OwnerResolver
from app.services.readings.ingest.records import RecordWriter
from app.services.readings.ingest.summaries import GroupSummary
from app.services.screening.stored_flags import to_api_flags

PROGRESS_BEFORE_SCREENING = 0.85


@dataclass(frozen=True)
class IngestOutcome:
    """What an import stored. Its warnings and skipped rows are in the `Findings` that was passed to `ingest`."""

    revision: int
    rows_stored: int
    rows_unchanged: int
    snapshot_counts: Counter[str]
    """How many snapshots had each outcome, such as "applied" or "late"."""
    registered_codes: list[str]
    """The areas, participants and nodes that `unknown=register` added."""
    parts: list[ImportPart]
    spans: list[ImportSpan]
    new_units: list[NewUnit]
    """The resources in a capacity report that are not registered as units."""


def ingest(
    ctx: Context, records: list[Records], row_stores: list[RowStore], options: WriteOptions, findings: Findings
) -> IngestOutcome:
    """Check and store an upload's records and readings, adding warnings and skipped rows to `findings`.

    Raise InvalidInputError with the faults of all rows, or ForbiddenError or ConflictError if the caller may not write
    them. Some rows may have been written by then, so the transaction must be rolled back.
    """
    ctx.progress(PROGRESS_BEFORE_LOADING, "Checking the rows")
    permissions.require_writable_fields(ctx.caller, row_stores)
    owners = OwnerResolver(ctx, options)
    record_writer = RecordWriter(ctx, options, findings, owners.registered_codes)
    record_writer.write(records)
    report_writer = MarketReportWriter(ctx, options, findings)
    report_writer.check(records)
    row_stores = owners.resolve_areas(row_stores, findings)
    owners.lock_all([row_store.empty_batch for row_store in row_stores])

    loader = ReadingsLoader(ctx, options, owners, has_earlier_faults=bool(findings.faults))
    loader.load(row_stores)
    loader.staged_findings.merge_or_refuse(findings)
    revision = loader.revision
    groups = [loader.summaries[key] for key in sorted(loader.summaries)]
    for warning in loader.lock_guard.warnings():
        findings.warn(warning)
    record_writer.store_exclusions(revision)
    report_writer.store(revision)

    ctx.progress(PROGRESS_BEFORE_SCREENING, "Screening")
    screening_warnings.record_early_readings(ctx, groups, revision, findings)
    snapshot_counts, snapshot_flags = _process_snapshots(ctx, groups, revision, findings)
    screening_warnings.warn_of_flags(ctx, groups, snapshot_flags, findings)

    for group in groups:
        if isinstance(group.owner, Area) and group.kind.feeds_cycle and group.rows_stored:
            enqueue.wake_cycle(ctx, group.owner, int(group.times_us[-1]))

    readings_stored = sum(group.rows_stored for group in groups)
    readings_unchanged = sum(group.rows_counted for group in groups) - readings_stored
    parts = [_describe_records(table) for table in records]
    parts += [_describe_readings(row_store, loader.preview(index)) for index, row_store in enumerate(row_stores)]
    return IngestOutcome(
        revision,
        rows_stored=readings_stored + record_writer.rows_stored + report_writer.rows_stored,
        rows_unchanged=readings_unchanged + record_writer.rows_unchanged + report_writer.rows_unchanged,
        snapshot_counts=snapshot_counts,
        registered_codes=owners.registered_codes,
        parts=parts,
        spans=[group.span for group in groups],
        new_units=list(report_writer.new_units.values()),
    )


def _process_snapshots(
    ctx: Context, groups: list[GroupSummary], revision: int, findings: Findings
) -> tuple[Counter[str], list[Flag]]:
    """Pass each area's new or corrected snapshots to its factors. Return the count of each outcome, and the flags."""
    outcome_counts = Counter[str]()
    flags = list[Flag]()
    snapshot_groups = [group for group in groups if group.kind.name in history.SNAPSHOT_KINDS]
    for area in dict.fromkeys(group.owner for group in snapshot_groups if isinstance(group.owner, Area)):
        area_groups = [group for group in snapshot_groups if group.owner is area]
        instants_us = _snapshot_instants_us(ctx, area, area_groups)
        if not len(instants_us):
            continue
        snapshot_history = history.SnapshotHistory.for_area(ctx, area)
        is_changed = np.isin(instants_us, np.concatenate([group.changed_times_us for group in area_groups]))
        processed = intake.process_snapshots(snapshot_history, instants_us, is_changed, revision)
        for instant_us, instant_flags in processed.flags.items():
            last_flag_by_place = {flag.position: flag for flag in instant_flags}
            flags += to_api_flags(area, snapshot_history.nodes.codes, instant_us, last_flag_by_place.values())

        area_counts = Counter(processed.outcomes)
        unapplied_count = area_counts["late"] + area_counts["corrected"]
        if unapplied_count:
            findings.warn(
                f"{unapplied_count:,} snapshots of {area.code} are late or corrected, and left its factors as they "
                "were. Rebuild the area's factors to replay them in time order."
            )
        outcome_counts += area_counts
    return outcome_counts, flags


def _snapshot_instants_us(ctx: Context, area: Area, groups: list[GroupSummary]) -> Ints:
    """Return, in order, the instants of the snapshots that an area's groups make or correct.

    Every instant of node loads is a snapshot. A balance that changes at a stored snapshot's instant corrects that one.
    """
    instants_us = [np.empty(0, np.int64)]
    for group in groups:
        if group.kind.is_per_node:
            instants_us.append(group.times_us)
            continue
        changed_us = group.changed_times_us
        if len(changed_us):
            stored_us = history.snapshot_instants_us(ctx, area, changed_us[0], changed_us[-1])
            instants_us.append(np.intersect1d(changed_us, stored_us))
    return np.unique(np.concatenate(instants_us))


def _describe_records(table: Records) -> ImportPart:
    return ImportPart(
        kind=table.kind.name,
        format=table.format,
        rows_read=len(table.items),
        columns=table.column_meanings,
        preview=table.items[:PREVIEW_ROWS],
    )


def _describe_readings(row_store: RowStore, preview: list[dict[str, Any]]) -> ImportPart:
    layout = row_store.empty_batch.layout
    return ImportPart(
        kind=layout.kind.name,
        format=layout.format,
        rows_read=len(row_store),
        columns=row_store.empty_batch.column_meanings,
        preview=preview,
    )
