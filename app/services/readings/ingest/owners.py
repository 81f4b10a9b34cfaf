"""Find and lock the areas, units and nodes that an upload's rows name, and deal with codes that are not registered.

The import's `unknown` option says whether such a code is refused, skipped or registered. A participant finds only its
own units, so to it any other unit is unknown.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from sqlalchemy import func, select

from app.calc.base.arrays import Ints, Mask
from app.db.models import Area, Node, Unit
from app.db.readings.series import Owner
from app.db.sql_helpers import AdvisoryLock, lock
from app.errors import Fault, NotFoundError, join_names
from app.formats.findings import Findings, quoted
from app.formats.tables.batch import ANY_AREA, Batch, CodeColumn
from app.formats.tables.row_store import LazyRows, RowStore, nodes_of
from app.formats.upload import KNOWN_AREA_TIMEZONES
from app.remedies import pass_option, sentence
from app.schemas.readings.imports import WriteOptions
from app.schemas.registry.areas import AreaIn, NodeIn
from app.services.base.context import Context
from app.services.readings.ingest.new_nodes import similar_codes, with_spellings_corrected, without_false_nodes
from app.services.readings.ingest.unknown_codes import (
    OR_SKIP_ITS_ROWS,
    REGISTRATION_REASON,
    is_valid_code,
    skipped_code_warnings,
    unknown_code_fault,
)
from app.services.registry import areas, nodes, units


class _UnknownCodes(NamedTuple):
    """The areas, units or nodes that have rows and are not registered. The arrays have an item for each code."""

    empty_batch: Batch
    role: str
    row_counts: Ints
    is_unknown: Mask
    load_first_rows: Callable[[Ints], Batch]
    """Returns the first row of each of the codes with these indexes, or of the first few."""

    def codes_of(self, batch: Batch) -> CodeColumn:
        """Return the batch's column of the codes that have this role."""
        return nodes_of(batch) if self.role == "node" else batch.owners


@dataclass
class OwnerResolver:
    """Matches one upload's codes with the registry. Call `resolve_areas` and `lock_all` before the other methods."""

    ctx: Context
    options: WriteOptions
    registered_codes: list[str] = field(default_factory=list)
    """What `unknown=register` has added. A node is written as AREA/NODE."""
    _owners: dict[tuple[str, str], Owner] = field(default_factory=dict)
    """The locked owners, by role and code."""

    @property
    def locked_owners(self) -> list[Owner]:
        """The areas and units that `lock_all` found."""
        return list(self._owners.values())

    def resolve_areas(self, row_stores: Sequence[RowStore], findings: Findings) -> list[RowStore]:
        """Return the rows with the registry's area codes, in place of a publisher's codes or of none.

        With `unknown=register`, this also registers each new region whose time zone is known.
        """
        empty_batches = [row_store.empty_batch for row_store in row_stores]
        resolved = []
        for row_store in row_stores:
            with_areas = self._with_areas_from_nodes(row_store, empty_batches, findings)
            resolved.append(self._with_registry_area_codes(with_areas))
        return resolved

    def lock_all(self, batches: Sequence[Batch]) -> None:
        """Find and lock every registered owner that the batches name.

        The order is always areas, then areas' series, then units, each sorted, so that two imports cannot deadlock.
        An area has two locks, so that its other readings need not wait for a snapshot: see `locks_area_row` of a kind.
        """
        area_batches = [batch for batch in batches if batch.layout.kind.owner == "area"]
        row_locked_codes = _owner_codes([batch for batch in area_batches if batch.layout.kind.locks_area_row])
        series_locked_codes = _owner_codes([batch for batch in area_batches if not batch.layout.kind.locks_area_row])
        unit_codes = _owner_codes([batch for batch in batches if batch.layout.kind.owner == "unit"])
        session = self.ctx.session

        owners: list[Owner] = []
        if row_locked_codes:
            named_areas = select(Area).where(Area.code == func.any(row_locked_codes)).order_by(Area.id)
            owners += session.scalars(areas.with_row_lock(named_areas))
        if series_locked_codes:
            named_areas = select(Area).where(Area.code == func.any(series_locked_codes))
            lock(session, AdvisoryLock.AREA_SERIES, session.scalars(named_areas.with_only_columns(Area.id)))
            # An area that the session has already loaded may have changed during the wait for the lock.
            owners += session.scalars(named_areas.execution_options(populate_existing=True))
        if unit_codes:
            named_units = units.select_visible(self.ctx).where(Unit.code == func.any(unit_codes))
            owners += session.scalars(units.with_row_lock(named_units))
        self._owners = {("area" if isinstance(owner, Area) else "unit", owner.code): owner for owner in owners}

    def split_by_owner(self, row_store: RowStore, findings: Findings) -> list[tuple[Owner, LazyRows]]:
        """Return each owner with its rows, in order of first appearance. Unknown owners are reported and left out.

        A retired area is refused. So is a unit that a participant cannot see, unless unknown codes are skipped.
        """
        role = row_store.empty_batch.layout.kind.owner
        row_counts = row_store.row_counts_by_owner
        owners = [self._owners.get((role, code)) for code in row_store.empty_batch.owners.names]
        is_unknown = np.array([owner is None for owner in owners], bool) & (row_counts > 0)
        if is_unknown.any():
            unknown = _UnknownCodes(row_store.empty_batch, role, row_counts, is_unknown, row_store.first_rows_of_owners)
            self._report_unknown(unknown, self._codes_in_registry(role), findings)
        return [
            (areas.require_active(owner) if isinstance(owner, Area) else owner, row_store.rows_of_owner(index))
            for index, owner in enumerate(owners)
            if owner is not None and row_counts[index]
        ]

    def with_known_nodes(self, area: Area, rows: LazyRows, findings: Findings) -> tuple[LazyRows, Ints]:
        """Return an area's rows without those of unknown nodes, and each node code's position in the stored rows.

        With `unknown=register`, new nodes are registered first. A code that remains unknown has position -1.
        """
        known_codes = nodes.load_node_set(self.ctx, area).positions.keys()
        if not known_codes >= set(rows.node_names):
            rows = self._handle_new_node_codes(area, rows, known_codes, findings)

        node_set = nodes.load_node_set(self.ctx, area)
        if rows.empty_batch.generator_nodes:
            generators = rows.empty_batch.generator_nodes.intersection(node_set.codes_where(node_set.has_factor))
            if generators:
                findings.warn(
                    f"{join_names(sorted(generators))} of {area.code} are generators or batteries, whose output makes "
                    "a factor negative. Unless that is meant, retire those nodes and rebuild the factors."
                )

        positions = np.array([node_set.positions.get(name, -1) for name in rows.node_names], np.int64)
        if (positions >= 0).all():  # Counting each node's rows would read them all.
            return rows, positions
        is_unknown = (positions < 0) & (rows.row_counts_by_node > 0)
        if not is_unknown.any():
            return rows, positions
        unknown = _UnknownCodes(rows.empty_batch, "node", rows.row_counts_by_node, is_unknown, rows.first_rows_of_nodes)
        self._report_unknown(unknown, node_set.codes, findings)
        return rows.without_nodes(is_unknown), positions

    @property
    def _registration_reason(self) -> str:
        return self.options.reason or REGISTRATION_REASON

    def _handle_new_node_codes(
        self, area: Area, rows: LazyRows, known_codes: Collection[str], findings: Findings
    ) -> LazyRows:
        """Leave out totals and row numbers. With `unknown=register`, correct spellings and register the other codes."""
        layout = rows.empty_batch.layout
        is_from_publisher = bool(layout.market_timezone)
        if not is_from_publisher and layout.format != "json":
            rows = without_false_nodes(rows, area.code, known_codes, findings)
        if self.options.unknown != "register":
            return rows
        if not layout.includes_generators:
            rows = with_spellings_corrected(rows, known_codes, findings)
        new_codes = [code for code in _load_node_codes(rows) if code not in known_codes and is_valid_code(code)]
        body = NodeIn(source="real_time", reason=self._registration_reason)
        nodes.put_many(self.ctx, area, dict.fromkeys(new_codes, body))
        self.registered_codes += [f"{area.code}/{code}" for code in new_codes]
        return rows

    def _with_registry_area_codes(self, row_store: RowStore) -> RowStore:
        """Rename each of a region's aliases to the first that is registered, and register new regions if asked to."""
        layout = row_store.empty_batch.layout
        should_register = self.options.unknown == "register"
        if layout.kind.owner != "area" or not (layout.area_aliases or should_register):
            return row_store
        known_codes = set(self.ctx.session.scalars(select(Area.code)))
        code_by_alias = {}
        for aliases in layout.area_aliases:
            preferred = next((alias for alias in aliases if alias in known_codes), aliases[0])
            code_by_alias.update(dict.fromkeys(aliases, preferred))
        row_store = row_store.with_owners_renamed(code_by_alias)
        if should_register:
            self._register_areas(row_store.empty_batch, known_codes)
        return row_store

    def _register_areas(self, batch: Batch, known_codes: set[str]) -> None:
        """Register each new area whose time zone is known, unless its code looks like a misspelling of another."""
        for code in batch.owners.names:
            if code in known_codes:
                continue
            timezone = _timezone_of_new_area(batch, code)
            if timezone and not similar_codes([code], known_codes):
                areas.put(self.ctx, code, AreaIn(timezone=timezone, reason=self._registration_reason))
                self.registered_codes.append(code)

    def _with_areas_from_nodes(self, row_store: RowStore, upload: Sequence[Batch], findings: Findings) -> RowStore:
        """Give each row the area in which its node is registered, if the file names no area.

        With `unknown=register`, a new node goes to the area of the units in the same `upload`.
        """
        if row_store.empty_batch.nodes is None or row_store.empty_batch.owners.names != [ANY_AREA]:
            return row_store
        batch = row_store.all_rows().load_all()  # Such a file is a workbook of one day, so it fits in memory.
        node_column = nodes_of(batch)
        session = self.ctx.session
        areas_by_node = defaultdict[str, list[str]](list)
        registered = select(Node.code, Area.code).join(Area).where(Node.code.in_(node_column.names))
        for node_code, area_code in session.execute(registered.order_by(Area.code)):
            areas_by_node[node_code].append(area_code)
        unit_codes = _owner_codes([other for other in upload if other.layout.kind.owner == "unit"])
        areas_of_units = sorted(set(session.scalars(select(Area.code).join(Unit).where(Unit.code.in_(unit_codes)))))

        should_register = self.options.unknown == "register"
        area_by_node = {}
        for node_code in node_column.names:
            candidates = areas_by_node[node_code]
            if not candidates and should_register:
                candidates = areas_of_units
            if len(candidates) == 1:
                area_by_node[node_code] = candidates[0]
            elif candidates or should_register:
                findings.add_fault(_unclear_area_fault(node_code, candidates))

        has_area = np.array([node_code in area_by_node for node_code in node_column.names], bool)[node_column.index]
        findings.count_skipped("unknown_node", int((~has_area).sum()))
        area_column = node_column.renamed(dict.fromkeys(node_column.names, ANY_AREA) | area_by_node)
        return RowStore.from_batch(replace(batch, owners=area_column)[has_area])

    def _codes_in_registry(self, role: str) -> list[str]:
        """Return the codes of all areas, or of all units that the caller may see."""
        statement = select(Area.code) if role == "area" else units.select_visible(self.ctx).with_only_columns(Unit.code)
        return list(self.ctx.session.scalars(statement))

    def _report_unknown(self, unknown: _UnknownCodes, known_codes: list[str], findings: Findings) -> None:
        """Count the unknown codes' rows as skipped, or add a fault for each code. A participant gets NotFoundError."""
        caller = self.ctx.caller
        role = unknown.role
        file_codes = unknown.codes_of(unknown.empty_batch).names
        indexes = np.flatnonzero(unknown.is_unknown)
        codes = [file_codes[index] for index in indexes.tolist()]
        has_other_rows = bool(unknown.row_counts[~unknown.is_unknown].any())

        always_skips = role == "node" and unknown.empty_batch.layout.includes_generators
        if always_skips and not has_other_rows and self.options.unknown != "register":
            remedy = "pass unknown=register" if caller.is_operator else "ask an operator to register them"
            findings.warn(f"Only registered nodes are taken from this file. To add its loads, {remedy}.")
        if self.options.unknown == "skip" or always_skips:
            findings.count_skipped(f"unknown_{role}", int(unknown.row_counts[indexes].sum()))
            for warning in skipped_code_warnings(role, codes, set(known_codes) - set(file_codes)):
                findings.warn(warning)
            return
        if caller.participant_id is not None:
            raise _invisible_unit_error(codes[0], has_other_rows)

        first_rows = unknown.load_first_rows(indexes)
        similar_by_code = similar_codes(codes, known_codes)

        def describe(row: int) -> Fault:
            code = unknown.codes_of(first_rows).at(row)
            similar = similar_by_code.get(code, [])
            can_register = role == "node"
            if role == "area" and not similar:
                can_register = _timezone_of_new_area(unknown.empty_batch, code) is not None
            location = first_rows.format_location(row, role)
            return unknown_code_fault(
                caller, location, role, code, similar, can_register=can_register, has_other_rows=has_other_rows
            )

        findings.add_faults_where(np.ones(len(indexes), bool), describe)
        # The console offers to register these.
        reported_codes = findings.unknown_codes.setdefault(role, [])
        reported_codes += sorted(set(filter(is_valid_code, codes)) - set(reported_codes))


def _invisible_unit_error(code: str, has_other_rows: bool) -> NotFoundError:
    """Return a participant's refusal for a unit that is another's or does not exist, without saying which it is."""
    cause = f"There is no unit {quoted(code)} that this key can see."
    if has_other_rows:
        return NotFoundError(cause, sentence("Correct it", OR_SKIP_ITS_ROWS, "."), type="unknown_code", field="unknown")
    return NotFoundError(cause, "Correct it.", type="unknown_code")


def _unclear_area_fault(node_code: str, area_codes: list[str]) -> Fault:
    """Return the fault for a node that could be in any of these areas, or in none that is known."""
    if area_codes:
        advice = pass_option("area", *area_codes)
    else:
        advice = replace(pass_option("area", "CODE"), console=pass_option("area").console)
    cause = f"The file does not say which area node {quoted(node_code)} is in."
    return Fault(cause, sentence(advice, "."), "ambiguous_file", "area")


def _timezone_of_new_area(batch: Batch, area_code: str) -> str | None:
    """Return the publisher's time zone or the region's. None means that an import cannot register the area."""
    if not is_valid_code(area_code):
        return None
    return batch.layout.market_timezone or KNOWN_AREA_TIMEZONES.get(area_code)


def _load_node_codes(rows: LazyRows) -> list[str]:
    """Return the node codes that have rows and are loads.

    Where a file also has generators, a load withdraws, never injects, and is not marked as anything else.
    """
    empty_batch = rows.empty_batch
    codes = rows.node_names
    is_load = rows.row_counts_by_node > 0
    if empty_batch.layout.includes_generators and "load_mw" in empty_batch.values:
        withdraws = np.zeros(len(codes), bool)
        injects = np.zeros(len(codes), bool)
        for batch in rows:
            node_of_row = nodes_of(batch).index
            loads_mw = batch.values["load_mw"]
            withdraws[node_of_row[loads_mw > 0]] = True
            injects[node_of_row[loads_mw < 0]] = True
        is_load = withdraws & ~injects
    load_codes = [codes[index] for index in np.flatnonzero(is_load).tolist()]
    return [code for code in load_codes if code not in empty_batch.generator_nodes]


def _owner_codes(batches: Sequence[Batch]) -> list[str]:
    """Return the valid area or unit codes that the batches name, sorted and each once."""
    return sorted({code for batch in batches for code in batch.owners.names if is_valid_code(code)})
