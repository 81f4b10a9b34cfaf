"""Find and lock the areas, units and nodes that rows name, and check that the caller may write to them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from sqlalchemy import func, select

from app.calc.base.arrays import Flags, Ints
from app.db.engine import Lock, lock
from app.db.models import Area, Node, Unit
from app.db.series import Owner
from app.errors import NotFoundError, listed
from app.formats.findings import Findings, parameter, quoted
from app.formats.tables.batch import ANY_AREA, Batch, Codes
from app.formats.upload import KNOWN_CLOCKS
from app.schemas.readings.imports import WriteOptions
from app.schemas.registry.areas import AreaIn, NodeIn
from app.services.base.context import Context
from app.services.readings.ingest.new_nodes import near_misses, respelt, without_false_nodes
from app.services.readings.ingest.unknown_codes import complaint, is_code, warnings_of_skipped
from app.services.registry import areas, nodes, units


@dataclass
class Owners:
    ctx: Context
    options: WriteOptions
    findings: Findings
    registered: list[str] = field(default_factory=list)
    _found: dict[tuple[str, str], Owner] = field(default_factory=dict)

    @property
    def all(self) -> list[Owner]:
        return list(self._found.values())

    def settle_areas(self, batches: Sequence[Batch]) -> list[Batch]:
        """Turn a publisher's region codes into the registry's, and with `unknown=register` add the regions we know."""
        return [self._with_our_areas(self._with_areas_of_nodes(batch, batches)) for batch in batches]

    def _with_our_areas(self, batch: Batch) -> Batch:
        layout = batch.layout
        if layout.kind.owner != "area" or not (layout.area_aliases or self.options.unknown == "register"):
            return batch
        known = set(self.ctx.session.scalars(select(Area.code)))
        meant = {
            code: next((c for c in codes if c in known), codes[0]) for codes in layout.area_aliases for code in codes
        }
        owners = batch.owners.renamed(meant)
        for code in owners.names if self.options.unknown == "register" else ():
            if code not in known and (timezone := _clock_for(batch, code)) and not near_misses([code], known):
                areas.put(self.ctx, code, AreaIn(timezone=timezone, reason=self._why))
                self.registered.append(code)
        return replace(batch, owners=owners)

    def _with_areas_of_nodes(self, batch: Batch, upload: Sequence[Batch]) -> Batch:
        """For a file that names no area. A new node goes to the area of the units that came with it."""
        if batch.nodes is None or batch.owners.names != [ANY_AREA]:
            return batch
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
                choices = " or ".join(parameter("area", code) for code in found) or "area=CODE"
                self.findings.fault(f"The file does not say which area node {quoted(node)} is in. Pass {choices}.")
        is_placed = np.array([node in meant for node in batch.nodes.names], bool)[batch.nodes.index]
        self.findings.skip("unknown_node", int((~is_placed).sum()))
        return replace(batch, owners=batch.nodes.renamed(dict.fromkeys(batch.nodes.names, ANY_AREA) | meant))[is_placed]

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
            found += session.scalars(areas.locking(select(Area).where(Area.code == func.any(codes)).order_by(Area.id)))
        if codes := _codes_in(series_locked):
            named = select(Area).where(Area.code == func.any(codes))
            lock(session, Lock.AREA_SERIES, session.scalars(named.with_only_columns(Area.id)))
            found += session.scalars(named.execution_options(populate_existing=True))
        if codes := _codes_in([batch for batch in batches if batch.layout.kind.owner == "unit"]):
            found += session.scalars(units.locking(units.visible(self.ctx).where(Unit.code == func.any(codes))))
        self._found = {("area" if isinstance(owner, Area) else "unit", owner.code): owner for owner in found}

    def split(self, batch: Batch) -> list[tuple[Owner, Batch]]:
        """The batch's rows by owner, in their order, without those of unknown owners."""
        role = batch.layout.kind.owner
        owners = [self._found.get((role, code)) for code in batch.owners.names]
        is_unknown = np.array([owner is None for owner in owners], bool)
        batch = self._without_unknown(batch, role, batch.owners, is_unknown, lambda: self._registered_codes(role))
        index = batch.owners.index
        if (index[1:] < index[:-1]).any():
            batch = batch[np.argsort(index.astype(np.min_scalar_type(len(owners))), kind="stable")]
        edges = np.searchsorted(batch.owners.index, np.arange(len(owners) + 1)).tolist()
        return [
            (areas.require_active(owner) if isinstance(owner, Area) else owner, batch[edges[k] : edges[k + 1]])
            for k, owner in enumerate(owners)
            if owner is not None and edges[k] < edges[k + 1]
        ]

    def with_known_nodes(self, area: Area, batch: Batch) -> tuple[Batch, Ints]:
        """One area's rows without those of unknown nodes, and the position of each of the batch's codes."""
        assert batch.nodes is not None
        known, layout = nodes.node_set(self.ctx, area).positions, batch.layout
        if not known.keys() >= set(batch.nodes.names):
            if not layout.market_timezone and layout.format != "json":
                batch = without_false_nodes(batch, area.code, known, self.findings)
            if self.options.unknown == "register":
                batch = batch if layout.includes_generators else respelt(batch, known, self.findings)
                new = [code for code in _registrable(batch) if code not in known and is_code(code)]
                nodes.put_many(self.ctx, area, dict.fromkeys(new, NodeIn(source="real_time", reason=self._why)))
                self.registered += [f"{area.code}/{node}" for node in new]
        current = nodes.node_set(self.ctx, area)
        if generators := batch.generators and sorted(batch.generators.intersection(current.named(current.has_factor))):
            self.findings.warn(
                f"{listed(generators)} of {area.code} are generators or batteries, whose output makes a factor "
                "negative. Unless that is meant, retire those nodes and rebuild the factors."
            )
        assert batch.nodes is not None
        positions = np.array([current.positions.get(name, -1) for name in batch.nodes.names], np.int64)
        return self._without_unknown(batch, "node", batch.nodes, positions < 0, lambda: current.codes), positions

    def _registered_codes(self, role: str) -> list[str]:
        statement = select(Area.code) if role == "area" else units.visible(self.ctx).with_only_columns(Unit.code)
        return list(self.ctx.session.scalars(statement))

    def _without_unknown(
        self, batch: Batch, role: str, codes: Codes, is_unknown: Flags, known: Callable[[], list[str]]
    ) -> Batch:
        if not is_unknown.any() or not (unknown := is_unknown[codes.index]).any():
            return batch
        caller, choice = self.ctx.caller, self.options.unknown
        numbers, firsts = np.unique(codes.index[unknown], return_index=True)
        names = [codes.names[k] for k in numbers.tolist()]
        takes_only_known = role == "node" and batch.layout.includes_generators
        if takes_only_known and unknown.all() and choice != "register":
            remedy = "pass unknown=register" if caller.is_operator else "ask an operator to register them"
            self.findings.warn(f"Only registered nodes are taken from this file. To add its loads, {remedy}.")
        if choice == "skip" or takes_only_known:
            self.findings.skip(f"unknown_{role}", int(unknown.sum()))
            for warning in warnings_of_skipped(role, names, set(known()) - set(codes.names)):
                self.findings.warn(warning)
            return batch[~unknown]
        if caller.participant_id is not None:
            raise NotFoundError(
                f"There is no unit {quoted(names[0])} that this key can see. Correct it"
                + ", or pass unknown=skip to leave its rows out" * (not unknown.all())
                + "."
            )
        first_rows, alike = np.zeros(len(batch), bool), near_misses(names, known())
        first_rows[np.flatnonzero(unknown)[firsts]] = True

        def describe(row: int) -> str:
            like = alike.get(code := codes.at(row), [])
            can_register = role == "node" or (role == "area" and not like and _clock_for(batch, code) is not None)
            return f"{batch.place(row, role)}: " + complaint(
                caller, role, code, like, can_register=can_register, has_others=not unknown.all()
            )

        self.findings.faults_at(first_rows, describe)
        gathered = self.findings.unknown_codes.setdefault(role, [])
        gathered += sorted(set(filter(is_code, names)) - set(gathered))
        return batch[~unknown]


def _clock_for(batch: Batch, area_code: str) -> str | None:
    return (batch.layout.market_timezone or KNOWN_CLOCKS.get(area_code)) if is_code(area_code) else None


def _registrable(batch: Batch) -> list[str]:
    """Where a file also has generators, a load withdraws, never injects, and is not marked as anything else."""
    assert batch.nodes is not None
    index, loads_mw = batch.nodes.index, batch.values.get("load_mw")
    if batch.layout.includes_generators and loads_mw is not None:
        index = np.setdiff1d(index[loads_mw > 0], index[loads_mw < 0])
    return [code for k in np.unique(index).tolist() if (code := batch.nodes.names[k]) not in batch.generators]


def _codes_in(batches: Sequence[Batch]) -> list[str]:
    return sorted({code for batch in batches for code in batch.owners.names if is_code(code)})
