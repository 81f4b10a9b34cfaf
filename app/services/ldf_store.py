"""Load an area's calendar and factor tables for a calculation, and save the cells that it changed."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import TypeVar

from sqlalchemy import Select, delete, select, tuple_
from sqlalchemy.dialects.postgresql import insert

from app.calc.arrays import Floats, Ints, widened
from app.calc.clock import to_day, to_us, to_utc
from app.calc.day_types import Cell, FactorCalendar
from app.calc.ldf import FactorSettings, FactorTable
from app.db.models import Area, CalendarDay, LdfCell, LossPercentage, PredefinedLdf
from app.services.context import Context
from app.services.nodes import NodeSet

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
    special_days = ctx.session.execute(
        select(CalendarDay.day, CalendarDay.day_type).where(
            CalendarDay.area_id == area.id, CalendarDay.day.between(first_day, last_day)
        )
    )
    return FactorCalendar(area.clock, {to_day(day): day_type for day, day_type in special_days})


def calendar_around(ctx: Context, area: Area, instants_us: Ints) -> FactorCalendar:
    margin = timedelta(days=2)  # For the UTC offset, hour 24 and the next hour.
    return calendar_of(ctx, area, to_utc(instants_us.min()).date() - margin, to_utc(instants_us.max()).date() + margin)


def cell_rows(table: type[CellRow], area: Area, cells: Collection[Cell] | None = None) -> Select[CellRow]:
    statement = select(table).where(table.area_id == area.id).order_by(table.day_type, table.hour)
    if cells is not None:
        statement = statement.where(tuple_(table.day_type, table.hour).in_(cells))
    return statement.execution_options(populate_existing=True)


def load_settings(ctx: Context, area: Area, nodes: NodeSet, cells: Collection[Cell] | None = None) -> FactorSettings:
    predefined = ctx.session.scalars(cell_rows(PredefinedLdf, area, cells))
    losses = ctx.session.scalars(cell_rows(LossPercentage, area, cells))
    return FactorSettings(
        real_time=nodes.real_time,
        estimated=nodes.estimated,
        initial_ldf=nodes.initial_ldf,
        smoothing_factor=area.smoothing_factor,
        default_loss_pct=area.default_loss_pct,
        predefined={Cell(row.day_type, row.hour): widened(row.factors, len(nodes)) for row in predefined},
        loss_pct={Cell(row.day_type, row.hour): row.loss_pct for row in losses},
    )


def load_table(ctx: Context, area: Area, nodes: NodeSet, cells: Collection[Cell] | None = None) -> StoredTable:
    """The table, as far as these cells need it: themselves, and the one that holds the latest factors."""
    statement = select(LdfCell.day_type, LdfCell.hour, LdfCell.snapshot_at, LdfCell.factors).filter_by(area_id=area.id)
    if cells is not None:
        key = tuple_(LdfCell.day_type, LdfCell.hour)
        latest = select(LdfCell.day_type, LdfCell.hour).filter_by(area_id=area.id).order_by(LdfCell.snapshot_at.desc())
        statement = statement.where(key.in_(cells) | key.in_(latest.limit(1).correlate(None)))
    table = StoredTable(FactorTable(load_settings(ctx, area, nodes, cells)))
    for day_type, hour, snapshot_at, factors in sorted(ctx.session.execute(statement), key=lambda row: row.snapshot_at):
        cell = Cell(day_type, hour)
        table.factors.cells[cell] = table.factors.latest = widened(factors, len(nodes))
        table.snapshots_us[cell] = table.last_applied_us = to_us(snapshot_at)
    return table


def save_table(ctx: Context, area: Area, table: StoredTable) -> None:
    if not table.changed:
        return
    statement = insert(LdfCell)
    ctx.session.connection().execute(
        statement.on_conflict_do_update(
            constraint="ldf_cells_pkey",
            set_={"snapshot_at": statement.excluded.snapshot_at, "factors": statement.excluded.factors},
        ),
        [
            cell._asdict()
            | {
                "area_id": area.id,
                "snapshot_at": to_utc(table.snapshots_us[cell]),
                "factors": table.factors.cells[cell],
            }
            for cell in sorted(table.changed)
        ],
    )


def delete_cells(ctx: Context, table: type[CellRow], area: Area, cells: Iterable[Cell]) -> None:
    chosen = tuple_(table.day_type, table.hour).in_(list(cells))
    ctx.session.execute(delete(table).where(table.area_id == area.id, chosen))
