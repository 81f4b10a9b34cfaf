"""Run stored snapshots through the factor table in time order. Posts, imports and rebuilds all come this way."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import delete, insert

from app.calc.base.arrays import Flags, Floats, Ints, optional
from app.calc.base.clock import MINUTE_US, to_us, to_utc
from app.calc.ldf import formulas
from app.calc.ldf.day_types import Cell, FactorCalendar
from app.calc.ldf.sources import sources_of, to_letters
from app.calc.ldf.table import FactorTable, Update
from app.db.engine import fetch
from app.db.models import Area, LdfCell, Snapshot
from app.db.segments import LATEST, Version
from app.db.series import Catalogue
from app.schemas.base.common import Explained
from app.schemas.ldf.factors import RebuildOut
from app.services.base import audit
from app.services.base.context import Context
from app.services.ldf.store import StoredTable, calendar_around, load_table, save_table
from app.services.registry import areas
from app.services.registry.nodes import NodeSet, node_set

KINDS = ("node_loads", "area_balances")
BALANCE_FIELDS = ("generation_mw", "import_mw", "export_mw")
MOST_AHEAD_US = 5 * MINUTE_US
"""A snapshot further ahead of now would make every real one late."""
LATEST_US = 2**53
VALUES_PER_CHUNK = 1_000_000


class Reading(NamedTuple):
    instant_us: int
    cell: Cell
    next_hour: Cell
    loads_mw: Floats
    demand_mw: float


@dataclass(frozen=True)
class History:
    """An area's stored snapshots."""

    catalogue: Catalogue
    area: Area
    nodes: NodeSet

    @classmethod
    def of(cls, ctx: Context, area: Area) -> "History":
        return cls(Catalogue(ctx.session, [area], KINDS), area, node_set(ctx, area))

    def loads_mw(self, instants_us: Ints, version: Version = LATEST) -> Floats:
        return self.catalogue.read_instants(
            self.area, "node_loads", "load_mw", instants_us, width=len(self.nodes), version=version
        ).values

    def balance_mw(self, field: str, instants_us: Ints) -> Floats:
        return self.catalogue.read_instants(self.area, "area_balances", field, instants_us, width=1).values[:, 0]

    def demand_mw(self, instants_us: Ints) -> Floats:
        return formulas.actual_demand_mw(**{field: self.balance_mw(field, instants_us) for field in BALANCE_FIELDS})

    def chunks(self, instants_us: Ints) -> list[Ints]:
        size = max(1, VALUES_PER_CHUNK // max(len(self.nodes), 100))
        return [instants_us[first : first + size] for first in range(0, len(instants_us), size)]

    def readings(self, calendar: FactorCalendar, instants_us: Ints) -> Iterator[Reading]:
        for chunk in self.chunks(instants_us):
            cells = (calendar.cells(chunk), calendar.next_hour_cells(chunk))
            yield from map(Reading, chunk.tolist(), *cells, self.loads_mw(chunk), self.demand_mw(chunk).tolist())


def snapshot_instants_us(ctx: Context, area: Area, first_us: int = 0, last_us: int = LATEST_US) -> Ints:
    """When the snapshots that are not void were taken, from `first_us` to `last_us` inclusive."""
    query = "SELECT taken_at FROM snapshots WHERE area_id = %s AND voided_at IS NULL AND taken_at BETWEEN %s AND %s"
    moments = fetch(ctx.session, query, area.id, to_utc(first_us), to_utc(last_us))
    return np.unique(np.array([to_us(moment) for (moment,) in moments], np.int64))


def step(table: StoredTable, reading: Reading, *, corrected: bool = False) -> tuple[Update, str | None]:
    """Calculate one snapshot and apply it, or say why not."""
    update = table.factors.calculate(reading.cell, loads_mw=reading.loads_mw, demand_mw=reading.demand_mw)
    if table.last_applied_us is not None and reading.instant_us <= table.last_applied_us:
        return update, "corrected" if corrected else "late"
    if update.unusable is None:
        table.apply(update.ldf_new, reading.instant_us, cell=reading.cell, next_hour=reading.next_hour)
    return update, update.unusable


def receive(ctx: Context, history: History, instants_us: Ints, changed: Flags, revision: int) -> list[str]:
    """Take in snapshots whose readings have just been stored, and give each one's outcome. The area is locked."""
    area = history.area
    known = np.isin(instants_us, snapshot_instants_us(ctx, area, instants_us[0], instants_us[-1]))
    outcomes = ["repeat"] * int((known & ~changed).sum())
    fresh_us, corrected_us = instants_us[changed | ~known], set(instants_us[known].tolist())
    if not len(fresh_us):
        return outcomes
    calendar = calendar_around(ctx, area, fresh_us)
    table = load_table(ctx, area, history.nodes, set(calendar.cells(fresh_us)))
    for chunk in history.chunks(fresh_us):
        rows = []
        for reading in history.readings(calendar, chunk):
            update, reason = step(table, reading, corrected=reading.instant_us in corrected_us)
            rows.append(workings(history, table, reading, update, reason) | {"revision": revision})
            outcomes.append(reason or "applied")
        ctx.session.connection().execute(insert(Snapshot), rows)
    save_table(ctx, area, table)
    return outcomes


def workings(
    history: History, table: StoredTable, reading: Reading, update: Update, reason: str | None
) -> dict[str, Any]:
    """The columns of a Snapshot row."""
    nodes = history.nodes
    sources = sources_of(
        real_time=nodes.real_time, estimated=nodes.estimated, excepted=nodes.excepted, measured=update.measured
    )
    return {
        "area_id": history.area.id,
        "taken_at": to_utc(reading.instant_us),
        "day_type": reading.cell.day_type,
        "hour": reading.cell.hour,
        "not_applied_reason": reason,
        "smoothing_factor": table.factors.settings.smoothing_factor,
        "loss_pct": table.factors.settings.loss_pct_at(reading.cell),
        "actual_demand_mw": optional(reading.demand_mw),
        "estimated_net_load_mw": optional(update.net_load_mw),
        "node_sources": to_letters(sources),
        "estimated_mw": update.base_mw[nodes.has_factor & ~update.measured],
        "ldf_old": np.empty(0) if reason else update.ldf_old,
    }


def rebuild(ctx: Context, area_code: str, why: Explained) -> RebuildOut:
    return rebuild_locked(ctx, areas.find_locked(ctx, area_code), why.reason)


def rebuild_locked(ctx: Context, area: Area, reason: str | None) -> RebuildOut:
    """Derive the table afresh from every snapshot, with today's nodes, calendar and settings."""
    history = History.of(ctx, area)
    old = load_table(ctx, area, history.nodes).factors
    table = StoredTable(FactorTable(old.settings))
    instants_us, applied = snapshot_instants_us(ctx, area), 0
    if len(instants_us):
        readings = history.readings(calendar_around(ctx, area, instants_us), instants_us)
        applied = sum(step(table, reading)[1] is None for reading in readings)
    ctx.session.execute(delete(LdfCell).filter_by(area_id=area.id))
    save_table(ctx, area, table)

    new = table.factors.cells
    same = sum(np.array_equal(old.cells[cell], new[cell], equal_nan=True) for cell in old.cells.keys() & new.keys())
    result = RebuildOut(
        snapshots_replayed=len(instants_us),
        snapshots_applied=applied,
        cells_changed=len(old.cells.keys() | new.keys()) - same,
        last_applied_at=None if table.last_applied_us is None else area.clock.local(table.last_applied_us),
    )
    audit.record(ctx, "rebuild", "ldfs", area.code, after=result, reason=reason)
    return result
