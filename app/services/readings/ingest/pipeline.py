"""Check typed rows as a whole, and then store them as one revision."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from app.calc.base.arrays import optional, runs_of
from app.calc.base.clock import MINUTE_US
from app.capacity import errands
from app.db.models import Area, Unit
from app.db.series import Catalogue
from app.errors import InvalidInputError
from app.formats.findings import Findings
from app.formats.kinds import KINDS
from app.formats.tables.batch import Batch, Records
from app.schemas.readings.imports import ImportPart, ImportSpan, NewUnit, WriteOptions
from app.schemas.screening.flags import Flag
from app.services.base import handover, revisions
from app.services.base.context import Context
from app.services.compliance.locks import LockGuard
from app.services.ldf import history, intake
from app.services.readings.ingest import doubts, nominations, permissions, reissues, slips
from app.services.readings.ingest.cells import Cells, Writer
from app.services.readings.ingest.market_reports import ReportWriter
from app.services.readings.ingest.meters import replace_other_lengths
from app.services.readings.ingest.owners import Owners
from app.services.readings.ingest.records import RecordWriter
from app.services.readings.ingest.stand_ins import write_stand_ins
from app.services.readings.ingest.timing import Timed, timed
from app.services.screening.snapshots import described

PREVIEW_ROWS = 5
CYCLE_INPUTS = ("demand", "node_loads", "area_balances", "demand_forecasts")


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
    ctx: Context, files: list[Records], batches: list[Batch], options: WriteOptions, findings: Findings
) -> Outcome:
    ctx.progress(0.4, "Checking the rows")
    permissions.require_fields(ctx.caller, batches)
    owners = Owners(ctx, options, findings)
    records = RecordWriter(ctx, options, findings, owners.registered)
    records.write(files)
    reports = ReportWriter(ctx, options, findings)
    reports.check(files)
    batches = owners.settle_areas(batches)
    owners.lock_all(batches)
    catalogue = Catalogue(ctx.session, owners.all, KINDS)

    parts = [_records_part(file) for file in files]
    placed: list[Timed] = []
    for batch in batches:
        placed += (of_batch := _place(ctx, batch, owners, catalogue, findings))
        parts.append(_batch_part(batch, of_batch))
    placed = nominations.without_superseded(ctx, _permitted(ctx, catalogue, placed, findings), findings)
    grouped: dict[tuple[int, int, int], list[Timed]] = {}
    for rows in placed:
        grouped.setdefault((list(KINDS).index(rows.batch.layout.kind.name), rows.owner.id, rows.minutes), []).append(
            rows
        )
    groups = [Cells(grouped[key], findings) for key in sorted(grouped)]
    findings.refuse_if_faulty()
    for cells in groups:
        errands.checkpoint()
        slips.warn_of_slips(catalogue, cells, findings)
        reissues.warn_of_a_reissue(catalogue, cells, findings)

    revision = revisions.reserve(ctx)
    writer = Writer(catalogue, revision)
    for done, cells in enumerate(groups):
        ctx.progress(0.55 + 0.3 * done / len(groups), "Storing")
        writer.add(cells)
    writer.flush()
    guard = LockGuard(ctx, options.reason)
    for cells in groups:
        if isinstance(cells.owner, Unit):
            guard.check(cells.owner, cells.times_us[cells.changed])
            write_stand_ins(catalogue, cells, revision, guard, wanted=options.stand_in is not None)
    replace_other_lengths(catalogue, groups, revision, guard, findings)
    for warning in guard.warnings():
        findings.warn(warning)
    records.store_exclusions(revision)
    reports.store(revision)
    nominations.record(ctx, placed, revision)

    ctx.progress(0.85, "Screening")
    doubts.note_early(ctx, groups, revision, findings)
    snapshots, flags = _receive_snapshots(ctx, groups, revision, findings)
    doubts.warn_of_flags(ctx, groups, flags, findings)

    for cells in groups:
        if isinstance(cells.owner, Area) and cells.kind.name in CYCLE_INPUTS and cells.changed.any():
            handover.wake_cycle(ctx, cells.owner, int(cells.times_us[-1]))

    stored = sum(int(cells.changed.sum()) for cells in groups)
    counted = sum(int(cells.counted.sum()) for cells in groups)
    return Outcome(
        revision,
        stored=stored + records.stored + reports.stored,
        unchanged=counted - stored + records.unchanged + reports.unchanged,
        snapshots=snapshots,
        registered=owners.registered,
        parts=parts,
        spans=[_span(cells) for cells in groups],
        new_units=list(reports.new_units.values()),
    )


def _permitted(ctx: Context, catalogue: Catalogue, placed: list[Timed], findings: Findings) -> list[Timed]:
    changes = [permissions.without_unchanged_past(ctx, catalogue, rows, findings) for rows in placed]
    for rows in changes:
        permissions.require_open_intervals(ctx, catalogue, rows)
    return [rows for rows in changes if len(rows.times_us)]


def _place(ctx: Context, batch: Batch, owners: Owners, catalogue: Catalogue, findings: Findings) -> list[Timed]:
    placed, kind = [], batch.layout.kind
    for owner, rows in owners.split(batch):
        errands.checkpoint()
        positions = None
        if kind.by_node and isinstance(owner, Area):
            rows, positions = owners.with_known_nodes(owner, rows)
        try:
            placed += timed(ctx, owner, rows, positions, catalogue.interval_lengths(owner, kind.name), findings)
        except InvalidInputError as error:
            findings.fault(error.detail)
    return placed


def _receive_snapshots(
    ctx: Context, groups: list[Cells], revision: int, findings: Findings
) -> tuple[Counter[str], list[Flag]]:
    """Node loads are snapshots, and a balance that changes at a snapshot's instant corrects it."""
    outcomes, flags = Counter[str](), list[Flag]()
    touched = [cells for cells in groups if cells.kind.name in history.KINDS]
    for area in dict.fromkeys(cells.owner for cells in touched if isinstance(cells.owner, Area)):
        instants, changes = [], []
        for cells in (cells for cells in touched if cells.owner is area):
            changes.append(changed_us := np.unique(cells.times_us[cells.changed]))
            if cells.kind.by_node:
                instants.append(cells.times_us[runs_of(cells.times_us)[0]])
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


def _batch_part(batch: Batch, placed: list[Timed]) -> ImportPart:
    preview = [_shown(rows, k) for rows in placed[:PREVIEW_ROWS] for k in range(min(len(rows.times_us), PREVIEW_ROWS))]
    layout = batch.layout
    return ImportPart(
        kind=layout.kind.name,
        format=layout.format,
        rows_read=len(batch),
        columns=batch.read_as,
        preview=preview[:PREVIEW_ROWS],
    )


def _shown(rows: Timed, k: int) -> dict[str, Any]:
    clock, time_us = rows.owner.clock, int(rows.times_us[k])
    shown: dict[str, Any] = {rows.batch.layout.kind.owner: rows.owner.code}
    if rows.batch.nodes:
        shown["node"] = rows.batch.nodes.at(k)
    if rows.issued_us is not None:
        shown["issued_at"] = clock.local(rows.issued_us[k])
    if rows.minutes:
        shown |= {
            "interval_start": clock.local(time_us),
            "interval_end": clock.local(time_us + rows.minutes * MINUTE_US),
        }
    else:
        shown["timestamp"] = clock.local(time_us)
    return shown | {name: optional(values[k]) for name, values in rows.batch.values.items()}


def _span(cells: Cells) -> ImportSpan:
    clock = cells.owner.clock
    return ImportSpan(
        kind=cells.kind.name,
        interval_minutes=cells.minutes or None,
        start=clock.local(min(part.times_us.min() for part in cells.parts)),
        end=clock.local(max(part.times_us.max() for part in cells.parts) + cells.minutes * MINUTE_US),
        rows=int(cells.counted.sum()),
        **{cells.kind.owner: cells.owner.code},
    )
