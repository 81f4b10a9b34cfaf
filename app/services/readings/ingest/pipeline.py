"""Check typed rows, and store them as one revision."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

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
from app.services.readings.ingest.loader import PREVIEW_ROWS, ReadingsLoader
from app.services.readings.ingest.market_reports import MarketReportWriter
from app.services.readings.ingest.owners import OwnerResolver
from app.services.readings.ingest.records import RecordWriter
from app.services.readings.ingest.summaries import GroupSummary
from app.services.screening.stored_flags import to_api_flags


@dataclass(frozen=True)
class IngestOutcome:
    revision: int
    rows_stored: int
    rows_unchanged: int
    snapshot_counts: Counter[str]
    registered_codes: list[str]
    parts: list[ImportPart]
    spans: list[ImportSpan]
    new_units: list[NewUnit]


def ingest(
    ctx: Context, files: list[Records], stacks: list[RowStore], options: WriteOptions, findings: Findings
) -> IngestOutcome:
    ctx.progress(0.4, "Checking the rows")
    permissions.require_writable_fields(ctx.caller, stacks)
    owners = OwnerResolver(ctx, options)
    records = RecordWriter(ctx, options, findings, owners.registered_codes)
    records.write(files)
    reports = MarketReportWriter(ctx, options, findings)
    reports.check(files)
    stacks = owners.resolve_areas(stacks, findings)
    owners.lock_all([stack.empty_batch for stack in stacks])

    rounds = ReadingsLoader(ctx, options, owners, is_faulty=bool(findings.faults))
    rounds.load(stacks)
    rounds.staged_findings.merge_or_refuse(findings)
    revision, groups = rounds.revision, [rounds.summaries[group] for group in sorted(rounds.summaries)]
    for warning in rounds.lock_guard.warnings():
        findings.warn(warning)
    records.store_exclusions(revision)
    reports.store(revision)

    ctx.progress(0.85, "Screening")
    screening_warnings.record_early_readings(ctx, groups, revision, findings)
    snapshots, flags = _receive_snapshots(ctx, groups, revision, findings)
    screening_warnings.warn_of_flags(ctx, groups, flags, findings)

    for group in groups:
        if isinstance(group.owner, Area) and group.kind.feeds_cycle and group.rows_stored:
            enqueue.wake_cycle(ctx, group.owner, int(group.times_us[-1]))

    stored, counted = sum(group.rows_stored for group in groups), sum(group.rows_counted for group in groups)
    return IngestOutcome(
        revision,
        rows_stored=stored + records.rows_stored + reports.rows_stored,
        rows_unchanged=counted - stored + records.rows_unchanged + reports.rows_unchanged,
        snapshot_counts=snapshots,
        registered_codes=owners.registered_codes,
        parts=[*map(_records_part, files), *(_stack_part(stack, rounds.preview(k)) for k, stack in enumerate(stacks))],
        spans=[group.span for group in groups],
        new_units=list(reports.new_units.values()),
    )


def _receive_snapshots(
    ctx: Context, groups: list[GroupSummary], revision: int, findings: Findings
) -> tuple[Counter[str], list[Flag]]:
    """Node loads are snapshots, and a balance that changes at a snapshot's instant corrects it."""
    outcomes, flags = Counter[str](), list[Flag]()
    touched = [group for group in groups if group.kind.name in history.SNAPSHOT_KINDS]
    for area in dict.fromkeys(group.owner for group in touched if isinstance(group.owner, Area)):
        instants, changes = [], []
        for group in (group for group in touched if group.owner is area):
            changes.append(changed_us := group.changed_times_us)
            if group.kind.is_per_node:
                instants.append(group.times_us)
            elif len(changed_us):
                taken_us = history.snapshot_instants_us(ctx, area, changed_us[0], changed_us[-1])
                instants.append(np.intersect1d(changed_us, taken_us))
        if not len(instants_us := np.unique(np.concatenate([np.empty(0, np.int64), *instants]))):
            continue
        stored = history.SnapshotHistory.for_area(ctx, area)
        taken = intake.process_snapshots(stored, instants_us, np.isin(instants_us, np.concatenate(changes)), revision)
        received = Counter(taken.outcomes)
        for instant_us, found in taken.flags.items():
            flags += to_api_flags(area, stored.nodes.codes, instant_us, {flag.place: flag for flag in found}.values())
        if waiting := received["late"] + received["corrected"]:
            findings.warn(
                f"{waiting:,} snapshots of {area.code} are late or corrected, and left its factors as they were. "
                f"POST /v1/areas/{area.code}/ldfs/rebuild replays them in time order."
            )
        outcomes += received
    return outcomes, flags


def _records_part(file: Records) -> ImportPart:
    preview = file.items[:PREVIEW_ROWS]
    return ImportPart(
        kind=file.kind.name,
        format=file.format,
        rows_read=len(file.items),
        columns=file.column_meanings,
        preview=preview,
    )


def _stack_part(stack: RowStore, preview: list[dict[str, Any]]) -> ImportPart:
    layout, columns = stack.empty_batch.layout, stack.empty_batch.column_meanings
    return ImportPart(
        kind=layout.kind.name, format=layout.format, rows_read=len(stack), columns=columns, preview=preview
    )
