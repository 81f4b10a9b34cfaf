"""Place, check and write an upload's rows a few owners at a time, so that they are never all in memory."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from app.calc.base.arrays import Ints, none_if_nan
from app.calc.base.clock import MINUTE_US
from app.calc.screening.faults import MAX_CLOCK_SKEW_US
from app.db.models import Area, Unit
from app.db.readings.series import Owner, SeriesCatalogue
from app.errors import InvalidInputError
from app.formats.tables.batch import Batch
from app.formats.tables.row_store import LazyRows, RowStore, file_order_ranks
from app.schemas.base.kinds import READING_KINDS
from app.schemas.readings.imports import WriteOptions
from app.services.base import revisions
from app.services.base.context import Context
from app.services.compliance.locks import BillingLockGuard
from app.services.readings.ingest import nominations, permissions, reissues, suspected_errors, time_chunks
from app.services.readings.ingest.cells import VALUES_PER_WRITE, CellGroup, CellWriter
from app.services.readings.ingest.meter_replacement import find_replaced_readings
from app.services.readings.ingest.node_meter_checks import NodeMeterChecker
from app.services.readings.ingest.owners import OwnerResolver
from app.services.readings.ingest.staged_findings import Stage, StagedFindings
from app.services.readings.ingest.stand_ins import write_stand_ins
from app.services.readings.ingest.summaries import GroupSummary
from app.services.readings.ingest.timing import TimedRows, assign_times, distinct_instants_us
from app.services.registry import nodes

PREVIEW_ROWS = 5
GroupKey = tuple[int, int, int]
"""The numbers of a kind and an owner, and a length of interval. Groups are stored in this order."""


@dataclass
class _Share:
    """One owner's rows in one stack."""

    rank: tuple[int, int]
    """The stack's place in the upload, and the owner's in the stack."""
    stack: RowStore
    owner: Owner
    rows: LazyRows
    positions: Ints | None
    instants_us: Ints | None = None
    """Of all its spans, if it is cut and its intervals' length must be told from them."""
    is_refused: bool = False

    def last_start_us(self, cells: CellGroup) -> int:
        """Of these intervals and of all later spans."""
        if self.instants_us is None:
            return int(cells.times_us[-1])
        return int(self.instants_us[-1]) - cells.interval_minutes * MINUTE_US * (
            "interval_start" not in self.rows.empty_batch.times
        )


class ReadingsLoader:
    def __init__(self, ctx: Context, options: WriteOptions, owners: OwnerResolver, *, is_faulty: bool) -> None:
        self.ctx, self.options, self.owners, self.has_earlier_faults = ctx, options, owners, is_faulty
        self.catalogue, self.staged_findings = (
            SeriesCatalogue(ctx.session, owners.locked_owners, READING_KINDS),
            StagedFindings(),
        )
        self.lock_guard = BillingLockGuard(ctx, options.reason)
        self.summaries: dict[GroupKey, GroupSummary] = {}
        self._previews = defaultdict[int, list[tuple[tuple[int, ...], dict[str, Any]]]](list)
        self._waiting: list[tuple[GroupKey, CellGroup]] = []

    @cached_property
    def revision(self) -> int:
        return revisions.reserve(self.ctx)

    def preview(self, stack_number: int) -> list[dict[str, Any]]:
        return [row for _, row in self._previews[stack_number]]

    def load(self, stacks: Sequence[RowStore]) -> None:
        shares, done, total = self._shares(stacks), 0, sum(map(len, stacks))
        for key in sorted(shares):
            node_slips: dict[GroupKey, NodeMeterChecker] = {}
            for placed in self._placed(shares[key]):
                self.ctx.progress(0.4 + 0.45 * min(1, done / total), "Storing")
                done += sum(len(rows.times_us) for rows in placed)
                self._check(key, placed, shares[key], node_slips)
                if sum(cells.size for _, cells in self._waiting) >= VALUES_PER_WRITE:
                    self._write()
            for group, found in node_slips.items():
                found.warn(self.staged_findings.findings_for(Stage.SUSPECTED_ERRORS, *group))
        self._write()

    def _shares(self, stacks: Sequence[RowStore]) -> dict[tuple[int, int], list[_Share]]:
        """By kind and owner. New nodes are registered here."""
        shares = defaultdict[tuple[int, int], list[_Share]](list)
        for number, stack in enumerate(stacks):
            kind = stack.empty_batch.layout.kind
            for k, (owner, rows) in enumerate(
                self.owners.split_by_owner(stack, self.staged_findings.findings_for(Stage.PLACING, number))
            ):
                known, positions = rows, None
                if kind.is_per_node and isinstance(owner, Area):
                    page = self.staged_findings.findings_for(Stage.PLACING, number, k)
                    known, positions = self.owners.with_known_nodes(owner, rows, page)
                shares[list(READING_KINDS).index(kind.name), owner.id].append(
                    _Share((number, k), stack, owner, known, positions)
                )
        return shares

    def _placed(self, shares: list[_Share]) -> Iterator[list[TimedRows]]:
        first = shares[0]
        lengths = self.catalogue.interval_lengths(first.owner, first.stack.empty_batch.layout.kind.name)
        if first.rows.max_row_count <= time_chunks.ROWS_PER_CHUNK or not time_chunks.can_be_chunked(
            first.stack, len(shares) - 1
        ):
            placed = [rows for share in shares for rows in self._place(share, share.rows.load_all(), lengths)]
            yield nominations.without_superseded(
                self.ctx, placed, self.staged_findings.findings_for(Stage.NOMINATIONS, *first.rank)
            )
            return
        in_spans = time_chunks.TimeChunks(first.rows)
        if not first.stack.empty_batch.layout.kind.is_instantaneous:
            first.instants_us = distinct_instants_us(first.owner, in_spans)
        for batch in in_spans:
            if not first.is_refused:
                yield self._place(first, batch, lengths, is_span=True)

    def _place(self, share: _Share, batch: Batch, lengths: set[int], *, is_span: bool = False) -> list[TimedRows]:
        findings = self.staged_findings.findings_for(Stage.PLACING, *share.rank)
        try:
            placed = assign_times(self.ctx, share.owner, batch, share.positions, lengths, findings, share.instants_us)
        except InvalidInputError as error:
            for fault in error.faults:
                findings.add_fault(fault)
            share.is_refused = True
            return []
        self._note_preview(share, placed, is_span)
        findings = self.staged_findings.findings_for(Stage.PERMISSIONS, *share.rank)
        placed = [permissions.without_unchanged_past(self.ctx, self.catalogue, rows, findings) for rows in placed]
        with self.staged_findings.deferring_refusal(Stage.PERMISSIONS, *share.rank):
            for rows in placed:
                permissions.require_open_intervals(self.ctx, self.catalogue, rows)
        return [rows for rows in placed if len(rows.times_us)]

    def _note_preview(self, share: _Share, placed: list[TimedRows], is_span: bool) -> None:
        number, owner_rank = share.rank
        shown = self._previews[number]
        if len(shown) == PREVIEW_ROWS and shown[-1][0][0] < owner_rank:
            return
        for part, rows in enumerate(placed):
            top = rows.batch[:PREVIEW_ROWS]
            for k, column in enumerate(file_order_ranks(top).tolist()):
                rank = (rows.interval_minutes, column, int(top.row_numbers[k])) if is_span else (part, k)
                shown.append(((owner_rank, *rank), _shown(rows, k)))
        shown[:] = sorted(shown, key=lambda pair: pair[0])[:PREVIEW_ROWS]

    def _check(
        self,
        key: tuple[int, int],
        placed: list[TimedRows],
        shares: list[_Share],
        node_slips: dict[GroupKey, NodeMeterChecker],
    ) -> None:
        for minutes in sorted({rows.interval_minutes for rows in placed}):
            group = (*key, minutes)
            cells = CellGroup(
                [rows for rows in placed if rows.interval_minutes == minutes],
                self.staged_findings.findings_for(Stage.DUPLICATES, *group),
            )
            if self.has_earlier_faults or self.staged_findings.will_be_refused():
                continue
            self._waiting.append((group, cells))
            if cells.kind.name == "node_meters" and isinstance(cells.owner, Area):
                if group not in node_slips:
                    last_us, codes = shares[0].last_start_us(cells), nodes.load_node_set(self.ctx, cells.owner).codes
                    node_slips[group] = NodeMeterChecker(self.catalogue, cells, codes, last_us)
                node_slips[group].add(cells)
            else:
                suspected_errors.warn_of_unit_or_sign_errors(
                    cells, findings := self.staged_findings.findings_for(Stage.SUSPECTED_ERRORS, *group)
                )
                reissues.warn_of_a_reissue(self.catalogue, cells, findings)

    def _write(self) -> None:
        waiting, self._waiting = self._waiting, []
        if not waiting or self.staged_findings.will_be_refused():
            return
        groups = [cells for _, cells in waiting]
        replaced = list(
            find_replaced_readings(self.catalogue, groups, self.staged_findings.findings_for(Stage.METER_REPLACEMENT))
        )
        erasures = [readings.erasure_patch(self.catalogue) for readings in replaced]
        writer = CellWriter(self.catalogue, self.revision, {patch.series: patch for patch in erasures})
        self.catalogue.add_missing(
            (cells.owner, cells.kind.name, name, cells.interval_minutes)
            for cells in groups
            for name, values in cells.values.items()
            if not np.isnan(values).all()
        )
        for cells in groups:
            writer.add(cells)
        writer.finish()
        with self.staged_findings.deferring_refusal(Stage.WRITING):
            for cells in groups:
                if isinstance(cells.owner, Unit):
                    self.lock_guard.check(cells.owner, cells.times_us[cells.is_changed])
                    wanted = self.options.stand_in is not None
                    write_stand_ins(self.catalogue, cells, self.revision, self.lock_guard, wanted=wanted)
            for readings in replaced:
                self.lock_guard.check(readings.unit, readings.starts_us)
        nominations.record(self.ctx, [rows for cells in groups for rows in cells.parts], self.revision)
        early_after_us = self.ctx.now_us() + MAX_CLOCK_SKEW_US
        for group, cells in waiting:
            self.summaries.setdefault(
                group, GroupSummary(cells.owner, cells.kind, cells.interval_minutes, early_after_us)
            ).add(cells)


def _shown(rows: TimedRows, k: int) -> dict[str, Any]:
    clock, time_us = rows.owner.clock, int(rows.times_us[k])
    shown: dict[str, Any] = {rows.batch.layout.kind.owner: rows.owner.code}
    if rows.batch.nodes:
        shown["node"] = rows.batch.nodes.at(k)
    if rows.issued_us is not None:
        shown["issued_at"] = clock.to_local(rows.issued_us[k])
    if rows.interval_minutes:
        shown |= {
            "interval_start": clock.to_local(time_us),
            "interval_end": clock.to_local(time_us + rows.interval_minutes * MINUTE_US),
        }
    else:
        shown["timestamp"] = clock.to_local(time_us)
    return shown | {name: none_if_nan(values[k]) for name, values in rows.batch.values.items()}
