"""Load an area's calendar and factor tables for a calculation, and save the cells that it changed."""

from collections.abc import Collection, Iterable
from datetime import date, timedelta
from typing import Any, NamedTuple, TypeVar

import numpy as np
from psycopg.types.json import Json
from sqlalchemy import Select, delete, select, tuple_

from app.calc.base.arrays import Floats, Ints, pad_to_width
from app.calc.base.clock import INTERVAL_US, to_day_number, to_us, to_utc
from app.calc.ldf.day_types import Cell, FactorCalendar
from app.calc.ldf.past_days import MarkRange
from app.calc.ldf.running_table import RunningTable
from app.calc.ldf.settings import FactorSettings
from app.calc.ldf.table import FactorTable
from app.calc.ldf.transfers import DETECTION_WINDOW_US, Transfer
from app.calc.screening.memory import NodeMemory
from app.db.float_arrays import decode
from app.db.models import Area, LdfCell, LossPercentage, PredefinedLdf
from app.db.sql_helpers import driver_connection, fetch
from app.services.base.context import Context
from app.services.ldf import state
from app.services.ldf.history import MAX_INSTANT_US
from app.services.ldf.state import SnapshotProgress
from app.services.registry.nodes import NodeSet
from app.services.screening.operator_decisions import events_between

NO_INSTANTS = np.empty(0, np.int64)
CellRow = TypeVar("CellRow", LdfCell, PredefinedLdf, LossPercentage)


class StoredCell(NamedTuple):
    snapshot_us: int
    factors: Floats


StoredCells = dict[Cell, StoredCell]


def load_calendar(ctx: Context, area: Area, first_day: date, last_day: date) -> FactorCalendar:
    query = "SELECT day, day_type FROM calendar_days WHERE area_id = %s AND day BETWEEN %s AND %s"
    special_days = fetch(ctx.session, query, area.id, first_day, last_day)
    return FactorCalendar(area.clock, {to_day_number(day): day_type for day, day_type in special_days})


def load_calendar_around(ctx: Context, area: Area, instants_us: Ints) -> FactorCalendar:
    margin = timedelta(days=2)  # For the UTC offset, hour 24 and the next hour.
    return load_calendar(
        ctx, area, to_utc(instants_us.min()).date() - margin, to_utc(instants_us.max()).date() + margin
    )


def marks_between(ctx: Context, area: Area, first_us: int, last_us: int) -> MarkRange:
    calendar = load_calendar_around(ctx, area, np.array([first_us, last_us]))
    return MarkRange(calendar, first_us, (last_us - first_us) // INTERVAL_US + 1)


def select_cell_rows(table: type[CellRow], area: Area, cells: Collection[Cell] | None = None) -> Select[CellRow]:
    statement = select(table).where(table.area_id == area.id).order_by(table.day_type, table.hour)
    if cells is not None:
        statement = statement.where(tuple_(table.day_type, table.hour).in_(cells))
    return statement.execution_options(populate_existing=True)


def _by_cell(
    ctx: Context, area: Area, cells: Collection[Cell] | None, columns: str, table: str, also: str = ""
) -> dict[Cell, list[Any]]:
    """Read some columns of a table's rows for these cells, or for all. `also` is SQL that lets in further rows."""
    numbers = None if cells is None else [100 * cell.day_type + cell.hour for cell in cells]
    query = (
        f"SELECT day_type, hour, {columns} FROM (SELECT %s::integer AS id, %s::integer[] AS cells) AS wanted, {table}"
        f" WHERE area_id = wanted.id AND (wanted.cells IS NULL OR 100 * day_type + hour = ANY(wanted.cells) {also})"
    )
    return {Cell(day_type, hour): rest for day_type, hour, *rest in fetch(ctx.session, query, area.id, numbers)}


def load_settings(ctx: Context, area: Area, nodes: NodeSet, cells: Collection[Cell] | None = None) -> FactorSettings:
    """Load the settings as the operator has set them, for these cells or for all."""
    predefined = _by_cell(ctx, area, cells, "array_send(factors), set_at", "predefined_ldfs")
    losses = _by_cell(ctx, area, cells, "loss_pct", "loss_percentages")
    return FactorSettings(
        real_time=nodes.is_real_time,
        estimated=nodes.is_estimated,
        initial_ldf=nodes.initial_ldf,
        smoothing_factor=area.smoothing_factor,
        default_loss_pct=area.default_loss_pct,
        predefined={cell: pad_to_width(decode(factors), len(nodes)) for cell, (factors, _) in predefined.items()},
        loss_pct={cell: loss_pct for cell, (loss_pct,) in losses.items()},
        sets_aside_contradicted=area.substitutes_bad_readings,
        excepted=nodes.is_excepted,
        predefined_set_us={cell: to_us(set_at) for cell, (_, set_at) in predefined.items() if set_at},
        initial_set_us=nodes.initial_set_us,
    )


def load_transfers_around(ctx: Context, area: Area, instants_us: Ints) -> list[Transfer]:
    """Give the transfers without an end, and those that a snapshot at these instants, or hours before, could show."""
    query = (
        "SELECT id, from_position, to_position, share_pct / 100, mw, starts_at, ends_at, created_at FROM load_transfers"
        " WHERE area_id = %s AND revoked_at IS NULL AND (ends_at IS NULL OR ends_at > %s) ORDER BY starts_at, id"
    )
    rows = fetch(
        ctx.session, query, area.id, to_utc(int(instants_us.min(initial=MAX_INSTANT_US)) - 2 * DETECTION_WINDOW_US)
    )
    return [
        Transfer(number, giver, taker, share, mw, to_us(starts_at), ends_at and to_us(ends_at), to_us(created_at))
        for number, giver, taker, share, mw, starts_at, ends_at, created_at in rows
    ]


def transfers_within_nodes(transfers: Iterable[Transfer], width: int) -> list[Transfer]:
    """Without those of nodes that were registered later, as in the past or during a replay."""
    return [transfer for transfer in transfers if max(transfer.nodes) < width]


def empty_table(ctx: Context, area: Area, settings: FactorSettings, instants_us: Ints) -> RunningTable:
    """For snapshots at these instants to pass through."""
    events = events_between(ctx, area, int(instants_us.min(initial=MAX_INSTANT_US)), int(instants_us.max(initial=0)))
    return RunningTable(FactorTable(settings), events, load_transfers_around(ctx, area, instants_us))


def load_table(
    ctx: Context, area: Area, nodes: NodeSet, cells: Collection[Cell] | None = None, instants_us: Ints = NO_INSTANTS
) -> RunningTable:
    """The table, as far as these cells and the intervals that start at these instants need it."""
    settings = load_settings(ctx, area, nodes, cells)
    table = RunningTable(FactorTable(settings), transfers=load_transfers_around(ctx, area, instants_us))
    stored = fetch(ctx.session, "SELECT facts, arrays FROM ldf_states WHERE area_id = %s", area.id)
    return _restored(table, _written_cells(ctx, area, cells), stored)


class LoadedState(NamedTuple):
    table: RunningTable
    settings: FactorSettings
    """As the operator has set them."""
    memory: NodeMemory | None
    progress: SnapshotProgress | None
    has_decisions: bool
    """Whether an operator's decision may bear on these snapshots."""


def load_for_snapshots(
    ctx: Context, area: Area, nodes: NodeSet, calendar: FactorCalendar, instants_us: Ints
) -> LoadedState:
    cells = set(calendar.cells(instants_us))
    settings = load_settings(ctx, area, nodes, cells)
    table = empty_table(ctx, area, settings, instants_us)
    ((facts, arrays, packed_memory, progress, has_decisions),) = fetch(
        ctx.session,
        "SELECT facts, arrays, screening_memory, progress, EXISTS (SELECT FROM reading_decisions"
        " WHERE area_id = wanted.id AND revoked_at IS NULL AND last_at >= %s)"
        " FROM (SELECT %s::integer AS id) AS wanted LEFT JOIN ldf_states ON area_id = wanted.id",
        to_utc(instants_us[0]),
        area.id,
    )
    absorbed = {number for number, *_ in facts["absorbed"]} if facts else set()
    lasting = [transfer for transfer in table.transfers if transfer.end_us is None and transfer.id not in absorbed]
    if any(t.is_detectable_at(int(instants_us[-1])) or t.is_merge_done(settings.has_factor) for t in lasting):
        written = _written_cells(ctx, area, None)
    elif table.events or table.transfers:
        written = _written_cells(ctx, area, {*cells, *calendar.next_hour_cells(instants_us)})
    else:
        written = _written_cells(ctx, area, cells)
    _restored(table, written, [(facts, arrays)] if facts else [])
    if facts is None:
        is_first = not fetch(ctx.session, "SELECT FROM snapshots WHERE area_id = %s LIMIT 1", area.id)
        return LoadedState(table, settings, None, SnapshotProgress() if is_first else None, has_decisions)
    memory = state.unpack_memory(packed_memory, len(nodes))
    return LoadedState(table, settings, memory, progress and SnapshotProgress(**progress), has_decisions)


def is_replayable(ctx: Context, area: Area) -> bool:
    """Tell whether replaying the area's snapshots gives its table. After some corrections it does not."""
    found = fetch(ctx.session, "SELECT progress FROM ldf_states WHERE area_id = %s AND progress IS NOT NULL", area.id)
    return any(SnapshotProgress(**progress).is_replayable for (progress,) in found)


def _written_cells(ctx: Context, area: Area, cells: Collection[Cell] | None) -> StoredCells:
    """Load these cells of the factor table, or all, and those that the last snapshot wrote."""
    or_latest = "OR snapshot_at = (SELECT max(snapshot_at) FROM ldf_cells WHERE area_id = wanted.id)"
    stored = _by_cell(ctx, area, cells, "snapshot_at, array_send(factors)", "ldf_cells", or_latest)
    return {cell: StoredCell(to_us(at), decode(factors)) for cell, (at, factors) in stored.items()}


def _restored(table: RunningTable, written: StoredCells, states: list[tuple[Any, ...]]) -> RunningTable:
    restore_cells(table, written)
    for facts, arrays in states:
        state.unpack_table(table, facts, arrays)
    table.apply_settings(table.factor_table.settings)
    return table


def restore_cells(table: RunningTable, cells: StoredCells) -> None:
    """They must include those that the last snapshot wrote."""
    for snapshot_us, cell, factors in sorted((at_us, cell, factors) for cell, (at_us, factors) in cells.items()):
        table.factor_table.cells[cell] = table.factor_table.latest_factors = pad_to_width(
            factors, len(table.factor_table.last_shares)
        )
        table.cell_snapshots_us[cell] = table.last_applied_us = snapshot_us


def export_cells(table: RunningTable) -> StoredCells:
    return {
        cell: StoredCell(table.cell_snapshots_us[cell], factors) for cell, factors in table.factor_table.cells.items()
    }


def load_cells_since(ctx: Context, area: Area, first_us: int) -> StoredCells:
    """Those that snapshots from this instant on have written."""
    query = (
        "SELECT day_type, hour, snapshot_at, array_send(factors) FROM ldf_cells"
        " WHERE area_id = %s AND snapshot_at >= %s"
    )
    rows = fetch(ctx.session, query, area.id, to_utc(first_us))
    return {Cell(day_type, hour): StoredCell(to_us(at), decode(factors)) for day_type, hour, at, factors in rows}


def save_cells(ctx: Context, area: Area, table: RunningTable, cells: Iterable[Cell]) -> None:
    rows = [
        (area.id, *cell, to_utc(table.cell_snapshots_us[cell]), table.factor_table.cells[cell])
        for cell in sorted(cells)
    ]
    if rows:
        driver_connection(ctx.session).execute(
            "INSERT INTO ldf_cells (area_id, day_type, hour, snapshot_at, factors)"
            f" VALUES {', '.join(['(%s, %s, %s, %s, %b)'] * len(rows))} ON CONFLICT (area_id, day_type, hour)"
            " DO UPDATE SET snapshot_at = excluded.snapshot_at, factors = excluded.factors".encode(),
            [value for row in rows for value in row],
        )


def save_state(ctx: Context, area: Area, packed: state.PackedState, progress: SnapshotProgress | None) -> None:
    driver_connection(ctx.session).execute(
        "INSERT INTO ldf_states (area_id, facts, arrays, screening_memory, progress) VALUES (%s, %s, %b, %b, %s)"
        " ON CONFLICT (area_id) DO UPDATE SET facts = excluded.facts, arrays = excluded.arrays,"
        " screening_memory = excluded.screening_memory, progress = excluded.progress",
        [area.id, Json(packed.facts), packed.arrays, packed.screening_memory, progress and Json(progress._asdict())],
    )


def save_progress(ctx: Context, area: Area, progress: SnapshotProgress) -> None:
    query = "UPDATE ldf_states SET progress = %s WHERE area_id = %s"
    driver_connection(ctx.session).execute(query, [Json(progress._asdict()), area.id])


def delete_cells(ctx: Context, table: type[CellRow], area: Area, cells: Iterable[Cell]) -> None:
    chosen = tuple_(table.day_type, table.hour).in_(list(cells))
    ctx.session.execute(delete(table).where(table.area_id == area.id, chosen))
