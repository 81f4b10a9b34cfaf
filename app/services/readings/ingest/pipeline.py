"""Check typed rows, and store them as one revision."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from app.db.models import Area
from app.formats.findings import Findings
from app.formats.tables.batch import Records
from app.formats.tables.stack import Stack
from app.schemas.readings.imports import ImportPart, ImportSpan, NewUnit, WriteOptions
from app.schemas.screening.flags import Flag
from app.services.base import enqueue
from app.services.base.context import Context
from app.services.ldf import history, intake
from app.services.readings.ingest import doubts, permissions
from app.services.readings.ingest.market_reports import ReportWriter
from app.services.readings.ingest.owners import Owners
from app.services.readings.ingest.records import RecordWriter
from app.services.readings.ingest.rounds import PREVIEW_ROWS, Rounds
from app.services.readings.ingest.summaries import Summary
from app.services.screening.snapshots import described


@dataclass(frozen=True)
class Outcome:
    revision: int
    stored: int
    unchanged: int
    snapshots: Counter[str]
    registered: list[str]
    parts: list[ImportPart]
    spans: list[ImportSpan]
    new_units: list[NewUnit]


def ingest(
    ctx: Context, files: list[Records], stacks: list[Stack], options: WriteOptions, findings: Findings
) -> Outcome:
    ctx.progress(0.4, "Checking the rows")
    permissions.require_fields(ctx.caller, stacks)
    owners = Owners(ctx, options)
    records = RecordWriter(ctx, options, findings, owners.registered)
    records.write(files)
    reports = ReportWriter(ctx, options, findings)
    reports.check(files)
    stacks = owners.settle_areas(stacks, findings)
    owners.lock_all([stack.outline for stack in stacks])

    rounds = Rounds(ctx, options, owners, is_faulty=bool(findings.faults))
    rounds.take(stacks)
    rounds.ledger.close(findings)
    revision, groups = rounds.revision, [rounds.summaries[group] for group in sorted(rounds.summaries)]
    for warning in rounds.guard.warnings():
        findings.warn(warning)
    records.store_exclusions(revision)
    reports.store(revision)

    ctx.progress(0.85, "Screening")
    doubts.note_early(ctx, groups, revision, findings)
    snapshots, flags = _receive_snapshots(ctx, groups, revision, findings)
    doubts.warn_of_flags(ctx, groups, flags, findings)

    for group in groups:
        if isinstance(group.owner, Area) and group.kind.feeds_cycle and group.stored:
            enqueue.wake_cycle(ctx, group.owner, int(group.times_us[-1]))

    stored, counted = sum(group.stored for group in groups), sum(group.counted for group in groups)
    return Outcome(
        revision,
        stored=stored + records.stored + reports.stored,
        unchanged=counted - stored + records.unchanged + reports.unchanged,
        snapshots=snapshots,
        registered=owners.registered,
        parts=[*map(_records_part, files), *(_stack_part(stack, rounds.preview(k)) for k, stack in enumerate(stacks))],
        spans=[group.span for group in groups],
        new_units=list(reports.new_units.values()),
    )


def _receive_snapshots(
    ctx: Context, groups: list[Summary], revision: int, findings: Findings
) -> tuple[Counter[str], list[Flag]]:
    """Node loads are snapshots, and a balance that changes at a snapshot's instant corrects it."""
    outcomes, flags = Counter[str](), list[Flag]()
    touched = [group for group in groups if group.kind.name in history.KINDS]
    for area in dict.fromkeys(group.owner for group in touched if isinstance(group.owner, Area)):
        instants, changes = [], []
        for group in (group for group in touched if group.owner is area):
            changes.append(changed_us := group.changed_us)
            if group.kind.by_node:
                instants.append(group.times_us)
            elif len(changed_us):
                taken_us = history.snapshot_instants_us(ctx, area, changed_us[0], changed_us[-1])
                instants.append(np.intersect1d(changed_us, taken_us))
        if not len(instants_us := np.unique(np.concatenate([np.empty(0, np.int64), *instants]))):
            continue
        stored = history.History.of(ctx, area)
        taken = intake.receive(stored, instants_us, np.isin(instants_us, np.concatenate(changes)), revision)
        received = Counter(taken.outcomes)
        for instant_us, found in taken.flags.items():
            flags += described(area, stored.nodes.codes, instant_us, {flag.place: flag for flag in found}.values())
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
        kind=file.kind.name, format=file.format, rows_read=len(file.items), columns=file.read_as, preview=preview
    )


def _stack_part(stack: Stack, preview: list[dict[str, Any]]) -> ImportPart:
    layout, columns = stack.outline.layout, stack.outline.read_as
    return ImportPart(
        kind=layout.kind.name, format=layout.format, rows_read=len(stack), columns=columns, preview=preview
    )
