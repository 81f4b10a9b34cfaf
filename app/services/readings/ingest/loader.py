"""Time, check and write an upload's readings a few owners at a time, so that they are never all in memory.

The rows are divided by kind and owner. Each owner's rows are given their times, merged into groups and checked. The
groups wait in a queue, which is written whenever it has about VALUES_PER_WRITE values. Once there is a fault nothing
more is written, but checking goes on, so that the refusal can list the other faults too.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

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
from app.services.readings.ingest.meter_replacement import ReplacedReadings, find_replaced_readings
from app.services.readings.ingest.node_meter_checks import NodeMeterChecker
from app.services.readings.ingest.owners import OwnerResolver
from app.services.readings.ingest.staged_findings import Stage, StagedFindings
from app.services.readings.ingest.stand_ins import write_stand_ins
from app.services.readings.ingest.summaries import GroupSummary
from app.services.readings.ingest.timing import TimedRows, assign_times, distinct_instants_us
from app.services.registry import nodes

PREVIEW_ROWS = 5
PROGRESS_BEFORE_LOADING = 0.4
"""The share of an import job's progress bar that parsing takes."""
PROGRESS_OF_LOADING = 0.45

KindAndOwner = tuple[int, int]
"""A kind's index in READING_KINDS, and an owner's id."""
GroupKey = tuple[int, int, int]
"""A kind's index in READING_KINDS, an owner's id, and the intervals' minutes. Groups are stored in this order."""


@dataclass
class _OwnerRows:
    """One owner's rows in one row store."""

    rank: tuple[int, int]
    """The row store's index in the upload, and the owner's in the row store. Findings are reported in this order."""
    row_store: RowStore
    owner: Owner
    rows: LazyRows
    node_positions: Ints | None
    """Each node code's position in the area's stored rows. None for a kind without nodes."""
    all_instants_us: Ints | None = None
    """The distinct times of all the rows, if they are intervals that are loaded in time chunks."""
    is_refused: bool = False
    """Whether the rows as a whole could not be given times, so that their later chunks need not be tried."""

    def last_start_us(self, cells: CellGroup) -> int:
        """Return the start of the last interval, among these cells and all later time chunks."""
        if self.all_instants_us is None:
            return int(cells.times_us[-1])
        last_us = int(self.all_instants_us[-1])
        if "interval_start" in self.rows.empty_batch.times:
            return last_us
        return last_us - cells.interval_minutes * MINUTE_US


class _PreviewRow(NamedTuple):
    """A row to show the sender, and what decides whether it is among the first."""

    owner_index: int
    order_within_owner: tuple[int, ...]
    row: dict[str, Any]


class ReadingsLoader:
    """Stores one upload's readings. Call `load`, and then `staged_findings.merge_or_refuse`.

    The owners must already be locked. With `has_earlier_faults`, the rows are only checked.
    """

    def __init__(self, ctx: Context, options: WriteOptions, owners: OwnerResolver, *, has_earlier_faults: bool) -> None:
        self.ctx = ctx
        self.options = options
        self.owners = owners
        self.has_earlier_faults = has_earlier_faults
        self.catalogue = SeriesCatalogue(ctx.session, owners.locked_owners, READING_KINDS)
        self.staged_findings = StagedFindings()
        self.lock_guard = BillingLockGuard(ctx, options.reason)
        self.summaries: dict[GroupKey, GroupSummary] = {}
        self._previews = defaultdict[int, list[_PreviewRow]](list)
        self._write_queue: list[tuple[GroupKey, CellGroup]] = []

    @cached_property
    def revision(self) -> int:
        """The import's revision number, which is reserved when it is first needed."""
        return revisions.reserve(self.ctx)

    def preview(self, store_index: int) -> list[dict[str, Any]]:
        """Return the first rows of one of the loaded row stores, as they were understood."""
        return [preview.row for preview in self._previews[store_index]]

    def load(self, row_stores: Sequence[RowStore]) -> None:
        """Check and write all the rows. Faults, warnings and most refusals are gathered in `staged_findings`."""
        rows_by_key = self._split_by_kind_and_owner(row_stores)
        total_rows = sum(map(len, row_stores))
        rows_done = 0
        for key in sorted(rows_by_key):
            node_checkers: dict[GroupKey, NodeMeterChecker] = {}
            for timed_parts in self._timed_chunks(rows_by_key[key]):
                share_done = min(1, rows_done / total_rows)
                self.ctx.progress(PROGRESS_BEFORE_LOADING + PROGRESS_OF_LOADING * share_done, "Storing")
                rows_done += sum(len(rows.times_us) for rows in timed_parts)
                self._check_and_queue(key, timed_parts, rows_by_key[key], node_checkers)
                if sum(cells.size for _, cells in self._write_queue) >= VALUES_PER_WRITE:
                    self._write_queued()
            for group_key, checker in node_checkers.items():
                checker.warn(self.staged_findings.findings_for(Stage.SUSPECTED_ERRORS, *group_key))
        self._write_queued()

    def _split_by_kind_and_owner(self, row_stores: Sequence[RowStore]) -> dict[KindAndOwner, list[_OwnerRows]]:
        """Divide the rows by kind and owner, leaving out those with unknown codes. New nodes are registered here."""
        rows_by_key = defaultdict[KindAndOwner, list[_OwnerRows]](list)
        for store_index, row_store in enumerate(row_stores):
            kind = row_store.empty_batch.layout.kind
            kind_index = list(READING_KINDS).index(kind.name)
            store_findings = self.staged_findings.findings_for(Stage.PLACING, store_index)
            for owner_index, (owner, rows) in enumerate(self.owners.split_by_owner(row_store, store_findings)):
                rank = (store_index, owner_index)
                known_rows = rows
                node_positions = None
                if kind.is_per_node and isinstance(owner, Area):
                    owner_findings = self.staged_findings.findings_for(Stage.PLACING, *rank)
                    known_rows, node_positions = self.owners.with_known_nodes(owner, rows, owner_findings)
                rows_by_key[kind_index, owner.id].append(_OwnerRows(rank, row_store, owner, known_rows, node_positions))
        return rows_by_key

    def _timed_chunks(self, sources: list[_OwnerRows]) -> Iterator[list[TimedRows]]:
        """Yield one owner's rows of one kind with their times: all at once, or in time chunks if there are too many."""
        first = sources[0]
        kind = first.row_store.empty_batch.layout.kind
        stored_lengths = self.catalogue.interval_lengths(first.owner, kind.name)
        is_large = first.rows.max_row_count > time_chunks.ROWS_PER_CHUNK
        if is_large and time_chunks.can_be_chunked(first.row_store, other_layout_count=len(sources) - 1):
            chunks = time_chunks.TimeChunks(first.rows)
            if not kind.is_instantaneous:
                first.all_instants_us = distinct_instants_us(first.owner, chunks)
            for batch in chunks:
                if not first.is_refused:
                    yield self._time_and_authorise(first, batch, stored_lengths, is_chunk=True)
            return

        timed_parts = []
        for source in sources:
            timed_parts += self._time_and_authorise(source, source.rows.load_all(), stored_lengths)
        findings = self.staged_findings.findings_for(Stage.NOMINATIONS, *first.rank)
        yield nominations.without_superseded(self.ctx, timed_parts, findings)

    def _time_and_authorise(
        self, source: _OwnerRows, batch: Batch, stored_lengths: set[int], *, is_chunk: bool = False
    ) -> list[TimedRows]:
        """Give a batch's rows their times, and check that the caller may write to those times."""
        findings = self.staged_findings.findings_for(Stage.PLACING, *source.rank)
        try:
            timed_parts = assign_times(
                self.ctx, source.owner, batch, source.node_positions, stored_lengths, findings, source.all_instants_us
            )
        except InvalidInputError as error:
            for fault in error.faults:
                findings.add_fault(fault)
            source.is_refused = True
            return []
        self._update_preview(source, timed_parts, is_chunk)

        findings = self.staged_findings.findings_for(Stage.PERMISSIONS, *source.rank)
        timed_parts = [
            permissions.without_unchanged_past(self.ctx, self.catalogue, rows, findings) for rows in timed_parts
        ]
        with self.staged_findings.deferring_refusal(Stage.PERMISSIONS, *source.rank):
            for rows in timed_parts:
                permissions.require_open_intervals(self.ctx, self.catalogue, rows)
        return [rows for rows in timed_parts if len(rows.times_us)]

    def _update_preview(self, source: _OwnerRows, timed_parts: list[TimedRows], is_chunk: bool) -> None:
        """Keep a row store's first PREVIEW_ROWS rows, in whatever order its owners and time chunks are loaded."""
        store_index, owner_index = source.rank
        previews = self._previews[store_index]
        if len(previews) == PREVIEW_ROWS and previews[-1].owner_index < owner_index:
            return
        for part_index, rows in enumerate(timed_parts):
            head = rows.batch[:PREVIEW_ROWS]
            for row, file_rank in enumerate(file_order_ranks(head).tolist()):
                # A later time chunk can have rows from earlier in the file.
                order_in_file = (rows.interval_minutes, file_rank, int(head.row_numbers[row]))
                order = order_in_file if is_chunk else (part_index, row)
                previews.append(_PreviewRow(owner_index, order, _describe_row(rows, row)))
        previews.sort(key=lambda preview: (preview.owner_index, preview.order_within_owner))
        del previews[PREVIEW_ROWS:]

    def _check_and_queue(
        self,
        key: KindAndOwner,
        timed_parts: list[TimedRows],
        sources: list[_OwnerRows],
        node_checkers: dict[GroupKey, NodeMeterChecker],
    ) -> None:
        """Merge the rows into a group for each length of interval, check each group, and queue it to be written."""
        for minutes in sorted({rows.interval_minutes for rows in timed_parts}):
            group_key = (*key, minutes)
            parts = [rows for rows in timed_parts if rows.interval_minutes == minutes]
            cells = CellGroup(parts, self.staged_findings.findings_for(Stage.DUPLICATES, *group_key))
            if self.has_earlier_faults or self.staged_findings.will_be_refused():
                continue
            self._write_queue.append((group_key, cells))
            if cells.kind.name == "node_meters" and isinstance(cells.owner, Area):
                # Node meters can come in time chunks, so their checker warns only when it has seen them all.
                if group_key not in node_checkers:
                    last_start_us = sources[0].last_start_us(cells)
                    node_codes = nodes.load_node_set(self.ctx, cells.owner).codes
                    node_checkers[group_key] = NodeMeterChecker(self.catalogue, cells, node_codes, last_start_us)
                node_checkers[group_key].add(cells)
            else:
                findings = self.staged_findings.findings_for(Stage.SUSPECTED_ERRORS, *group_key)
                suspected_errors.warn_of_unit_or_sign_errors(cells, findings)
                reissues.warn_of_a_reissue(self.catalogue, cells, findings)

    def _write_queued(self) -> None:
        """Write and summarise the queued groups, or drop them if the upload will be refused."""
        queued = self._write_queue
        self._write_queue = []
        if not queued or self.staged_findings.will_be_refused():
            return
        groups = [cells for _, cells in queued]
        findings = self.staged_findings.findings_for(Stage.METER_REPLACEMENT)
        replaced = list(find_replaced_readings(self.catalogue, groups, findings))
        self._write_cells(groups, replaced)
        with self.staged_findings.deferring_refusal(Stage.WRITING):
            for cells in groups:
                if isinstance(cells.owner, Unit):
                    self.lock_guard.check(cells.owner, cells.times_us[cells.is_changed])
                    is_requested = self.options.stand_in is not None
                    write_stand_ins(self.catalogue, cells, self.revision, self.lock_guard, is_requested=is_requested)
            for readings in replaced:
                self.lock_guard.check(readings.unit, readings.starts_us)
        nominations.record(self.ctx, [rows for cells in groups for rows in cells.parts], self.revision)

        early_after_us = self.ctx.now_us() + MAX_CLOCK_SKEW_US
        for group_key, cells in queued:
            if group_key not in self.summaries:
                summary = GroupSummary(cells.owner, cells.kind, cells.interval_minutes, early_after_us)
                self.summaries[group_key] = summary
            self.summaries[group_key].add(cells)

    def _write_cells(self, groups: list[CellGroup], replaced: list[ReplacedReadings]) -> None:
        """Write the groups' values, and erase the meter readings that they replace."""
        erasures = [readings.erasure_patch(self.catalogue) for readings in replaced]
        writer = CellWriter(self.catalogue, self.revision, {patch.series: patch for patch in erasures})
        # The writer would add each new series by itself, with a statement for each.
        self.catalogue.add_missing(
            (cells.owner, cells.kind.name, field, cells.interval_minutes)
            for cells in groups
            for field, values in cells.values.items()
            if not np.isnan(values).all()
        )
        for cells in groups:
            writer.add(cells)
        writer.finish()


def _describe_row(rows: TimedRows, row: int) -> dict[str, Any]:
    """Return one row as the preview shows it, with its codes, its times on the market clock, and its values."""
    clock = rows.owner.clock
    time_us = int(rows.times_us[row])
    described: dict[str, Any] = {rows.batch.layout.kind.owner: rows.owner.code}
    if rows.batch.nodes:
        described["node"] = rows.batch.nodes.at(row)
    if rows.issued_us is not None:
        described["issued_at"] = clock.to_local(rows.issued_us[row])
    if rows.interval_minutes:
        described["interval_start"] = clock.to_local(time_us)
        described["interval_end"] = clock.to_local(time_us + rows.interval_minutes * MINUTE_US)
    else:
        described["timestamp"] = clock.to_local(time_us)
    return described | {field: none_if_nan(values[row]) for field, values in rows.batch.values.items()}
