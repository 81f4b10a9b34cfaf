"""Find and lock the areas, units and nodes that rows name, and check that the caller may write to them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from sqlalchemy import func, select

from app.calc.base.arrays import Flags, Ints
from app.db.engine import Lock, lock
from app.db.models import Area, Unit
from app.db.series import Owner
from app.errors import NotFoundError
from app.formats.findings import Findings, quoted
from app.formats.tables.batch import Batch, Codes
from app.formats.upload import KNOWN_CLOCKS
from app.schemas.base.common import check_code
from app.schemas.readings.imports import WriteOptions
from app.schemas.registry.areas import AreaIn, NodeIn
from app.services.base.context import Context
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

    def settle_areas(self, batch: Batch) -> Batch:
        """Turn a publisher's region codes into the registry's, and with `unknown=register` add the regions we know."""
        layout = batch.layout
        if layout.kind.owner != "area" or not (layout.area_aliases or self.options.unknown == "register"):
            return batch
        known = set(self.ctx.session.scalars(select(Area.code)))
        meant = {
            code: next((c for c in codes if c in known), codes[0]) for codes in layout.area_aliases for code in codes
        }
        codes = [meant.get(code, code) for code in batch.owners.names]
        distinct = list(dict.fromkeys(codes))
        for code in distinct if self.options.unknown == "register" else ():
            if code not in known and _is_code(code) and (timezone := layout.market_timezone or KNOWN_CLOCKS.get(code)):
                areas.put(self.ctx, code, AreaIn(timezone=timezone, reason=self._why))
                self.registered.append(code)
        if codes == batch.owners.names:
            return batch
        return replace(
            batch, owners=Codes(distinct, np.array([distinct.index(code) for code in codes])[batch.owners.index])
        )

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
        batch = self._without_unknown(batch, role, batch.owners, np.array([owner is None for owner in owners], bool))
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
        """One area's rows without those of unknown nodes, and the position of each row's node."""
        assert batch.nodes is not None
        names = batch.nodes.names
        if self.options.unknown == "register":
            known = nodes.node_set(self.ctx, area).positions
            new = [names[k] for k in _registrable(batch, batch.nodes) if names[k] not in known and _is_code(names[k])]
            body = NodeIn(source="real_time", reason=self._why)
            nodes.put_many(self.ctx, area, dict.fromkeys(new, body))
            self.registered += [f"{area.code}/{node}" for node in new]
        known = nodes.node_set(self.ctx, area).positions
        positions = np.array([known.get(name, -1) for name in names], np.int64)
        batch = self._without_unknown(batch, "node", batch.nodes, positions < 0)
        assert batch.nodes is not None
        return batch, positions[batch.nodes.index]

    def _without_unknown(self, batch: Batch, role: str, codes: Codes, is_unknown: Flags) -> Batch:
        if not is_unknown.any() or not (unknown := is_unknown[codes.index]).any():
            return batch
        if role == "node" and batch.layout.includes_generators and unknown.all():
            self.findings.warn(
                "Only registered nodes are taken from this file. To add its loads, pass unknown=register."
            )
        if self.options.unknown == "skip" or (role == "node" and batch.layout.includes_generators):
            self.findings.skip(f"unknown_{role}", int(unknown.sum()))
            return batch[~unknown]
        first_rows = np.zeros(len(batch), bool)
        first_rows[np.flatnonzero(unknown)[np.unique(codes.index[unknown], return_index=True)[1]]] = True
        if self.ctx.caller.participant_id is not None:
            raise NotFoundError(f"There is no unit {quoted(codes.at(int(first_rows.argmax())))} that this key can see.")
        remedy = "Register it, or pass unknown=skip" + (" or unknown=register." if role == "node" else ".")
        self.findings.faults_at(
            first_rows, lambda row: f"{batch.place(row, role)}: there is no {role} {quoted(codes.at(row))}. {remedy}"
        )
        return batch[~unknown]


def _registrable(batch: Batch, codes: Codes) -> list[int]:
    """Where a file also has generators, a load is what withdraws and never injects."""
    if not batch.layout.includes_generators:
        return list(np.unique(codes.index))
    loads_mw = batch.values["load_mw"]
    return list(np.setdiff1d(codes.index[loads_mw > 0], codes.index[loads_mw < 0]))


def _codes_in(batches: Sequence[Batch]) -> list[str]:
    return sorted({code for batch in batches for code in batch.owners.names if _is_code(code)})


def _is_code(text: str) -> bool:
    try:
        check_code(text)
    except ValueError:
        return False
    return True
