"""Load an area's calendar and factor tables for a calculation, and save the cells that it changed."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any, TypeVar

import numpy as np
from sqlalchemy import Select, delete, select, tuple_

from app.calc.base.arrays import Floats, Ints, widened
from app.calc.base.clock import STEP_US, to_day, to_us, to_utc
from app.calc.ldf.day_types import Cell, FactorCalendar
from app.calc.ldf.past_days import Marks
from app.calc.ldf.settings import FactorSettings
from app.calc.ldf.table import FactorTable
from app.db.engine import driver_connection, fetch
from app.db.float_arrays import decode
from app.db.models import Area, LdfCell, LossPercentage, PredefinedLdf
from app.services.base.context import Context
from app.services.registry.nodes import NodeSet

CellRow = TypeVar("CellRow", LdfCell, PredefinedLdf, LossPercentage)


@dataclass
class StoredTable:
    """A factor table, with the snapshot that last wrote each cell."""

    factors: FactorTable
    snapshots_us: dict[Cell, int] = field(default_factory=dict)
    last_applied_us: int | None = None
    changed: set[Cell] = field(default_factory=set)

    def apply(self, ldf_new: Floats, snapshot_us: int, *, cell: Cell, next_hour: Cell) -> None:
        self.factors.apply(ldf_new, cell=cell, next_hour=next_hour)
        self.snapshots_us[cell] = self.snapshots_us[next_hour] = self.last_applied_us = snapshot_us
        self.changed.update((cell, next_hour))

    def snapshot_at(self, area: Area, cell: Cell) -> datetime | None:
        return area.clock.local(self.snapshots_us[cell]) if cell in self.snapshots_us else None


def calendar_of(ctx: Context, area: Area, first_day: date, last_day: date) -> FactorCalendar:
    query = "SELECT day, day_type FROM calendar_days WHERE area_id = %s AND day BETWEEN %s AND %s"
    special_days = fetch(ctx.session, query, area.id, first_day, last_day)
    return FactorCalendar(area.clock, {to_day(day): day_type for day, day_type in special_days})


def calendar_around(ctx: Context, area: Area, instants_us: Ints) -> FactorCalendar:
    margin = timedelta(days=2)  # For the UTC offset, hour 24 and the next hour.
    return calendar_of(ctx, area, to_utc(instants_us.min()).date() - margin, to_utc(instants_us.max()).date() + margin)


def marks_between(ctx: Context, area: Area, first_us: int, last_us: int) -> Marks:
    calendar = calendar_around(ctx, area, np.array([first_us, last_us]))
    return Marks(calendar, first_us, (last_us - first_us) // STEP_US + 1)


def cell_rows(table: type[CellRow], area: Area, cells: Collection[Cell] | None = None) -> Select[CellRow]:
    statement = select(table).where(table.area_id == area.id).order_by(table.day_type, table.hour)
    if cells is not None:
        statement = statement.where(tuple_(table.day_type, table.hour).in_(cells))
    return statement.execution_options(populate_existing=True)


def _by_cell(
    ctx: Context, area: Area, cells: Collection[Cell] | None, columns: str, table: str, also: str = ""
) -> dict[Cell, list[Any]]:
    numbers = None if cells is None else [100 * cell.day_type + cell.hour for cell in cells]
    query = (
        f"SELECT day_type, hour, {columns} FROM (SELECT %s::integer AS id, %s::integer[] AS cells) AS wanted, {table}"
        f" WHERE area_id = wanted.id AND (wanted.cells IS NULL OR 100 * day_type + hour = ANY(wanted.cells) {also})"
    )
    return {Cell(day_type, hour): rest for day_type, hour, *rest in fetch(ctx.session, query, area.id, numbers)}


def load_settings(ctx: Context, area: Area, nodes: NodeSet, cells: Collection[Cell] | None = None) -> FactorSettings:
    predefined = _by_cell(ctx, area, cells, "array_send(factors)", "predefined_ldfs")
    losses = _by_cell(ctx, area, cells, "loss_pct", "loss_percentages")
    return FactorSettings(
        real_time=nodes.real_time,
        estimated=nodes.estimated,
        initial_ldf=nodes.initial_ldf,
        smoothing_factor=area.smoothing_factor,
        default_loss_pct=area.default_loss_pct,
        predefined={cell: widened(decode(factors), len(nodes)) for cell, (factors,) in predefined.items()},
        loss_pct={cell: loss_pct for cell, (loss_pct,) in losses.items()},
    )


def load_table(ctx: Context, area: Area, nodes: NodeSet, cells: Collection[Cell] | None = None) -> StoredTable:
    """The table, as far as these cells need it: themselves, and the one that holds the latest factors."""
    or_latest = "OR snapshot_at = (SELECT max(snapshot_at) FROM ldf_cells WHERE area_id = wanted.id)"
    stored = _by_cell(ctx, area, cells, "snapshot_at, array_send(factors)", "ldf_cells", or_latest)
    table = StoredTable(FactorTable(load_settings(ctx, area, nodes, cells)))
    for snapshot_at, cell, factors in sorted((at, cell, factors) for cell, (at, factors) in stored.items()):
        table.factors.cells[cell] = table.factors.latest = widened(decode(factors), len(nodes))
        table.snapshots_us[cell] = table.last_applied_us = to_us(snapshot_at)
    return table


def save_table(ctx: Context, area: Area, table: StoredTable) -> None:
    driver_connection(ctx.session).cursor().executemany(
        "INSERT INTO ldf_cells (area_id, day_type, hour, snapshot_at, factors) VALUES (%s, %s, %s, %s, %b)"
        " ON CONFLICT (area_id, day_type, hour) DO UPDATE SET snapshot_at = excluded.snapshot_at, "
        "factors = excluded.factors",
        [
            (area.id, *cell, to_utc(table.snapshots_us[cell]), table.factors.cells[cell])
            for cell in sorted(table.changed)
        ],
    )


def delete_cells(ctx: Context, table: type[CellRow], area: Area, cells: Iterable[Cell]) -> None:
    chosen = tuple_(table.day_type, table.hour).in_(list(cells))
    ctx.session.execute(delete(table).where(table.area_id == area.id, chosen))
