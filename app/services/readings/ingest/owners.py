"""Find and lock the areas, units and nodes that rows name, and check that the caller may write to them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from sqlalchemy import func, select

from app.calc.base.arrays import Ints, Mask
from app.db.models import Area, Node, Unit
from app.db.readings.series import Owner
from app.db.sql_helpers import AdvisoryLock, lock
from app.errors import NotFoundError, join_names
from app.formats.findings import Findings, quoted
from app.formats.tables.batch import ANY_AREA, Batch, CodeColumn
from app.formats.tables.row_store import LazyRows, RowStore, nodes_of
from app.formats.upload import KNOWN_AREA_TIMEZONES
from app.remedies import query_parameter
from app.schemas.readings.imports import WriteOptions
from app.schemas.registry.areas import AreaIn, NodeIn
from app.services.base.context import Context
from app.services.readings.ingest.new_nodes import similar_codes, with_spellings_corrected, without_false_nodes
from app.services.readings.ingest.unknown_codes import is_valid_code, skipped_code_warnings, unknown_code_message
from app.services.registry import areas, nodes, units


class _Unknown(NamedTuple):
    """The codes of one role that have rows, and are not registered."""

    outline: Batch
    role: str
    counts: Ints
    is_unknown: Mask
    first_rows: Callable[[Ints], Batch]

    def codes_of(self, batch: Batch) -> CodeColumn:
        return nodes_of(batch) if self.role == "node" else batch.owners


@dataclass
class OwnerResolver:
    ctx: Context
    options: WriteOptions
    registered_codes: list[str] = field(default_factory=list)
    _found: dict[tuple[str, str], Owner] = field(default_factory=dict)

    @property
    def locked_owners(self) -> list[Owner]:
        return list(self._found.values())

    def resolve_areas(self, stacks: Sequence[RowStore], findings: Findings) -> list[RowStore]:
        """Turn a publisher's region codes into the registry's, and with `unknown=register` add the regions we know."""
        outlines = [stack.empty_batch for stack in stacks]
        return [self._with_our_areas(self._with_areas_of_nodes(stack, outlines, findings)) for stack in stacks]

    def _with_our_areas(self, stack: RowStore) -> RowStore:
        layout = stack.empty_batch.layout
        if layout.kind.owner != "area" or not (layout.area_aliases or self.options.unknown == "register"):
            return stack
        known = set(self.ctx.session.scalars(select(Area.code)))
        meant = {
            code: next((c for c in codes if c in known), codes[0]) for codes in layout.area_aliases for code in codes
        }
        stack = stack.with_owners_renamed(meant)
        for code in stack.empty_batch.owners.names if self.options.unknown == "register" else ():
            if (
                code not in known
                and (timezone := _clock_for(stack.empty_batch, code))
                and not similar_codes([code], known)
            ):
                areas.put(self.ctx, code, AreaIn(timezone=timezone, reason=self._why))
                self.registered_codes.append(code)
        return stack

    def _with_areas_of_nodes(self, stack: RowStore, upload: Sequence[Batch], findings: Findings) -> RowStore:
        """For a file that names no area. A new node goes to the area of the units that came with it."""
        if stack.empty_batch.nodes is None or stack.empty_batch.owners.names != [ANY_AREA]:
            return stack
        batch = stack.all_rows().load_all()  # Such a file is a workbook of one day.
        assert batch.nodes is not None
        session, homes = self.ctx.session, defaultdict[str, list[str]](list)
        registered = select(Node.code, Area.code).join(Area).where(Node.code.in_(batch.nodes.names))
        for node, area in session.execute(registered.order_by(Area.code)):
            homes[node].append(area)
        unit_codes = _codes_in([other for other in upload if other.layout.kind.owner == "unit"])
        of_units = sorted(set(session.scalars(select(Area.code).join(Unit).where(Unit.code.in_(unit_codes)))))
        meant = {}
        for node in batch.nodes.names:
            found = homes[node] or (of_units if self.options.unknown == "register" else [])
            if len(found) == 1:
                meant[node] = found[0]
            elif found or self.options.unknown == "register":
                choices = " or ".join(query_parameter("area", code) for code in found) or "area=CODE"
                findings.add_fault(f"The file does not say which area node {quoted(node)} is in. Pass {choices}.")
        is_placed = np.array([node in meant for node in batch.nodes.names], bool)[batch.nodes.index]
        findings.count_skipped("unknown_node", int((~is_placed).sum()))
        homed = replace(batch, owners=batch.nodes.renamed(dict.fromkeys(batch.nodes.names, ANY_AREA) | meant))
        return RowStore.from_batch(homed[is_placed])

    @property
    def _why(self) -> str:
        return self.options.reason or "Registered by an import"

    def lock_all(self, batches: Sequence[Batch]) -> None:
        """Always areas, then their series, then units, each in order, so that two imports cannot deadlock."""
        area_batches = [batch for batch in batches if batch.layout.kind.owner == "area"]
        row_locked = [batch for batch in area_batches if batch.layout.kind.locks_area_row]
        series_locked = [batch for batch in area_batches if not batch.layout.kind.locks_area_row]
        session = self.ctx.session

        found: list[Owner] = []
        if codes := _codes_in(row_locked):
            found += session.scalars(
                areas.with_row_lock(select(Area).where(Area.code == func.any(codes)).order_by(Area.id))
            )
        if codes := _codes_in(series_locked):
            named = select(Area).where(Area.code == func.any(codes))
            lock(session, AdvisoryLock.AREA_SERIES, session.scalars(named.with_only_columns(Area.id)))
            found += session.scalars(named.execution_options(populate_existing=True))
        if codes := _codes_in([batch for batch in batches if batch.layout.kind.owner == "unit"]):
            found += session.scalars(
                units.with_row_lock(units.select_visible(self.ctx).where(Unit.code == func.any(codes)))
            )
        self._found = {("area" if isinstance(owner, Area) else "unit", owner.code): owner for owner in found}

    def split_by_owner(self, stack: RowStore, findings: Findings) -> list[tuple[Owner, LazyRows]]:
        """The stack's rows by owner, in their order, without those of unknown owners."""
        role, counts = stack.empty_batch.layout.kind.owner, stack.row_counts_by_owner
        owners = [self._found.get((role, code)) for code in stack.empty_batch.owners.names]
        if (is_unknown := np.array([owner is None for owner in owners], bool) & (counts > 0)).any():
            unknown = _Unknown(stack.empty_batch, role, counts, is_unknown, stack.first_rows_of_owners)
            self._report(unknown, self._registered_codes(role), findings)
        return [
            (areas.require_active(owner) if isinstance(owner, Area) else owner, stack.rows_of_owner(k))
            for k, owner in enumerate(owners)
            if owner is not None and counts[k]
        ]

    def with_known_nodes(self, area: Area, rows: LazyRows, findings: Findings) -> tuple[LazyRows, Ints]:
        """One area's rows without those of unknown nodes, and the position of each of their codes."""
        known, layout = nodes.load_node_set(self.ctx, area).positions, rows.empty_batch.layout
        if not known.keys() >= set(rows.node_names):
            if not layout.market_timezone and layout.format != "json":
                rows = without_false_nodes(rows, area.code, known, findings)
            if self.options.unknown == "register":
                rows = rows if layout.includes_generators else with_spellings_corrected(rows, known, findings)
                new = [code for code in _registrable(rows) if code not in known and is_valid_code(code)]
                nodes.put_many(self.ctx, area, dict.fromkeys(new, NodeIn(source="real_time", reason=self._why)))
                self.registered_codes += [f"{area.code}/{node}" for node in new]
        current = nodes.load_node_set(self.ctx, area)
        named = rows.empty_batch.generator_nodes
        if generators := named and sorted(named.intersection(current.codes_where(current.has_factor))):
            findings.warn(
                f"{join_names(generators)} of {area.code} are generators or batteries, whose output makes a factor "
                "negative. Unless that is meant, retire those nodes and rebuild the factors."
            )
        positions = np.array([current.positions.get(name, -1) for name in rows.node_names], np.int64)
        if (positions >= 0).all() or not (is_unknown := (positions < 0) & (rows.row_counts_by_node > 0)).any():
            return rows, positions
        unknown = _Unknown(rows.empty_batch, "node", rows.row_counts_by_node, is_unknown, rows.first_rows_of_nodes)
        self._report(unknown, current.codes, findings)
        return rows.without_nodes(is_unknown), positions

    def _registered_codes(self, role: str) -> list[str]:
        statement = select(Area.code) if role == "area" else units.select_visible(self.ctx).with_only_columns(Unit.code)
        return list(self.ctx.session.scalars(statement))

    def _report(self, unknown: _Unknown, known: list[str], findings: Findings) -> None:
        caller, choice, role, batch = self.ctx.caller, self.options.unknown, unknown.role, unknown.outline
        numbers, has_others = np.flatnonzero(unknown.is_unknown), bool(unknown.counts[~unknown.is_unknown].any())
        all_names = unknown.codes_of(batch).names
        names = [all_names[k] for k in numbers.tolist()]
        takes_only_known = role == "node" and batch.layout.includes_generators
        if takes_only_known and not has_others and choice != "register":
            remedy = "pass unknown=register" if caller.is_operator else "ask an operator to register them"
            findings.warn(f"Only registered nodes are taken from this file. To add its loads, {remedy}.")
        if choice == "skip" or takes_only_known:
            findings.count_skipped(f"unknown_{role}", int(unknown.counts[numbers].sum()))
            for warning in skipped_code_warnings(role, names, set(known) - set(all_names)):
                findings.warn(warning)
            return
        if caller.participant_id is not None:
            raise NotFoundError(
                f"There is no unit {quoted(names[0])} that this key can see. Correct it"
                + ", or pass unknown=skip to leave its rows out" * has_others
                + "."
            )
        firsts, alike = unknown.first_rows(numbers), similar_codes(names, known)

        def describe(row: int) -> str:
            like = alike.get(code := unknown.codes_of(firsts).at(row), [])
            can_register = role == "node" or (role == "area" and not like and _clock_for(batch, code) is not None)
            return f"{firsts.format_location(row, role)}: " + unknown_code_message(
                caller, role, code, like, can_register=can_register, has_others=has_others
            )

        findings.add_faults_where(np.ones(len(numbers), bool), describe)
        gathered = findings.unknown_codes.setdefault(role, [])
        gathered += sorted(set(filter(is_valid_code, names)) - set(gathered))


def _clock_for(batch: Batch, area_code: str) -> str | None:
    return (batch.layout.market_timezone or KNOWN_AREA_TIMEZONES.get(area_code)) if is_valid_code(area_code) else None


def _registrable(rows: LazyRows) -> list[str]:
    """Where a file also has generators, a load withdraws, never injects, and is not marked as anything else."""
    outline, names, is_load = rows.empty_batch, rows.node_names, rows.row_counts_by_node > 0
    if outline.layout.includes_generators and "load_mw" in outline.values:
        withdraws, injects = np.zeros((2, len(names)), bool)
        for batch in rows:
            index, loads_mw = nodes_of(batch).index, batch.values["load_mw"]
            withdraws[index[loads_mw > 0]], injects[index[loads_mw < 0]] = True, True
        is_load = withdraws & ~injects
    return [names[k] for k in np.flatnonzero(is_load).tolist() if names[k] not in outline.generator_nodes]


def _codes_in(batches: Sequence[Batch]) -> list[str]:
    return sorted({code for batch in batches for code in batch.owners.names if is_valid_code(code)})
