"""Load an area's calendar, settings, transfers and factor table for a calculation, and save what it changed.

Cells are rows of `ldf_cells`, and the rest of the table's state is the area's row of `ldf_states`. Where a function
takes `cells`, it loads only those, and None means all. Most queries are plain SQL, since every snapshot runs them.
"""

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
"""A model that has a row for each of an area's cells."""


class StoredCell(NamedTuple):
    """One cell's calculated factors, by node's position, and the instant of the snapshot that last wrote them."""

    snapshot_us: int
    factors: Floats


StoredCells = dict[Cell, StoredCell]


class LoadedState(NamedTuple):
    """All that is needed to process an area's next snapshots."""

    table: RunningTable
    settings: FactorSettings
    """The settings as the operator has set them, before any transfer adjusts them."""
    memory: NodeMemory | None
    """None if no state is stored: the area is new, or its table is from before there was screening."""
    progress: SnapshotProgress | None
    """None for an area from an earlier release, until its first replay."""
    has_decisions: bool
    """Whether an operator's decision may bear on these snapshots."""


def load_calendar(ctx: Context, area: Area, first_day: date, last_day: date) -> FactorCalendar:
    """Return a calendar that knows the area's special days from `first_day` to `last_day` inclusive, and no others."""
    query = "SELECT day, day_type FROM calendar_days WHERE area_id = %s AND day BETWEEN %s AND %s"
    special_days = fetch(ctx.session, query, area.id, first_day, last_day)
    return FactorCalendar(area.clock, {to_day_number(day): day_type for day, day_type in special_days})


def load_calendar_around(ctx: Context, area: Area, instants_us: Ints) -> FactorCalendar:
    """Return a calendar that is right for every time from the earliest of these instants to the latest."""
    margin = timedelta(days=2)  # For the UTC offset, hour 24 and the next hour.
    first_day = to_utc(instants_us.min()).date() - margin
    last_day = to_utc(instants_us.max()).date() + margin
    return load_calendar(ctx, area, first_day, last_day)


def marks_between(ctx: Context, area: Area, first_us: int, last_us: int) -> MarkRange:
    """Return the five-minute marks from `first_us` to `last_us` inclusive, with the area's calendar for them."""
    calendar = load_calendar_around(ctx, area, np.array([first_us, last_us]))
    mark_count = (last_us - first_us) // INTERVAL_US + 1
    return MarkRange(calendar, first_us, mark_count)


def select_cell_rows(table: type[CellRow], area: Area, cells: Collection[Cell] | None = None) -> Select[CellRow]:
    """Build the query for a table's rows in these cells, in order. It refreshes any that the session already holds."""
    statement = select(table).where(table.area_id == area.id).order_by(table.day_type, table.hour)
    if cells is not None:
        statement = statement.where(tuple_(table.day_type, table.hour).in_(cells))
    return statement.execution_options(populate_existing=True)


def _fetch_by_cell(
    ctx: Context, area: Area, cells: Collection[Cell] | None, columns: str, table: str, or_condition: str = ""
) -> dict[Cell, list[Any]]:
    """Read some columns of a table's rows, by cell. `or_condition` is SQL, beginning with OR, that admits more rows."""
    # Each cell is sent as one number, so that the statement's text is the same however many there are. The subquery
    # `wanted` names the two parameters, so that the conditions can use each more than once.
    cell_numbers = None if cells is None else [100 * cell.day_type + cell.hour for cell in cells]
    query = (
        f"SELECT day_type, hour, {columns} FROM (SELECT %s::integer AS id, %s::integer[] AS cells) AS wanted, {table}"
        " WHERE area_id = wanted.id"
        f" AND (wanted.cells IS NULL OR 100 * day_type + hour = ANY(wanted.cells) {or_condition})"
    )
    rows = fetch(ctx.session, query, area.id, cell_numbers)
    return {Cell(day_type, hour): values for day_type, hour, *values in rows}


def load_settings(ctx: Context, area: Area, nodes: NodeSet, cells: Collection[Cell] | None = None) -> FactorSettings:
    """Load today's settings as the operator has set them, before any transfer adjusts them."""
    predefined = _fetch_by_cell(ctx, area, cells, "array_send(factors), set_at", "predefined_ldfs")
    losses = _fetch_by_cell(ctx, area, cells, "loss_pct", "loss_percentages")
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
    """Return the unrevoked transfers in order of start, but for those that ended too long before all these instants.

    A transfer is kept if a snapshot at these instants, or hours before them, could still show it. With no instants,
    only the permanent transfers are returned.
    """
    query = (
        "SELECT id, from_position, to_position, share_pct / 100, mw, starts_at, ends_at, created_at FROM load_transfers"
        " WHERE area_id = %s AND revoked_at IS NULL AND (ends_at IS NULL OR ends_at > %s) ORDER BY starts_at, id"
    )
    first_us = int(instants_us.min(initial=MAX_INSTANT_US))
    rows = fetch(ctx.session, query, area.id, to_utc(first_us - 2 * DETECTION_WINDOW_US))
    return [
        Transfer(
            id=transfer_id,
            from_node=from_position,
            to_node=to_position,
            share=share,
            mw=mw,
            start_us=to_us(starts_at),
            end_us=to_us(ends_at) if ends_at else None,
            entered_us=to_us(created_at),
        )
        for transfer_id, from_position, to_position, share, mw, starts_at, ends_at, created_at in rows
    ]


def transfers_within_nodes(transfers: Iterable[Transfer], node_count: int) -> list[Transfer]:
    """Drop the transfers that name a node beyond the first `node_count`.

    Such a node was registered after the time that is being replayed, or while the replay was running.
    """
    return [transfer for transfer in transfers if max(transfer.nodes) < node_count]


def empty_table(ctx: Context, area: Area, settings: FactorSettings, instants_us: Ints) -> RunningTable:
    """Return a table with no factors, but with the events and transfers that bear on snapshots at these instants."""
    first_us = int(instants_us.min(initial=MAX_INSTANT_US))
    last_us = int(instants_us.max(initial=0))
    events = events_between(ctx, area, first_us, last_us)
    return RunningTable(FactorTable(settings), events, load_transfers_around(ctx, area, instants_us))


def load_table(
    ctx: Context, area: Area, nodes: NodeSet, cells: Collection[Cell] | None = None, instants_us: Ints = NO_INSTANTS
) -> RunningTable:
    """Load the table for reading these cells, with the transfers that bear on intervals that start at these instants.

    To apply snapshots to a table, use `load_for_snapshots`.
    """
    settings = load_settings(ctx, area, nodes, cells)
    table = RunningTable(FactorTable(settings), transfers=load_transfers_around(ctx, area, instants_us))
    state_rows = fetch(ctx.session, "SELECT facts, arrays FROM ldf_states WHERE area_id = %s", area.id)
    restore_cells(table, _load_cells(ctx, area, cells))
    if state_rows:
        facts, arrays = state_rows[0]
        state.unpack_table(table, facts, arrays)
    table.apply_settings(settings)
    return table


def load_for_snapshots(
    ctx: Context, area: Area, nodes: NodeSet, calendar: FactorCalendar, instants_us: Ints
) -> LoadedState:
    """Load the area's state, and just the cells that snapshots at these instants, in time order, can read or change."""
    own_cells = set(calendar.cells(instants_us))
    settings = load_settings(ctx, area, nodes, own_cells)
    table = empty_table(ctx, area, settings, instants_us)
    # The LEFT JOIN gives a row, for the sake of its EXISTS, even if the area has no state yet.
    ((facts, arrays, packed_memory, stored_progress, has_decisions),) = fetch(
        ctx.session,
        "SELECT facts, arrays, screening_memory, progress, EXISTS (SELECT FROM reading_decisions"
        " WHERE area_id = wanted.id AND revoked_at IS NULL AND last_at >= %s)"
        " FROM (SELECT %s::integer AS id) AS wanted LEFT JOIN ldf_states ON area_id = wanted.id",
        to_utc(instants_us[0]),
        area.id,
    )

    absorbed_ids = {transfer_id for transfer_id, *_ in facts["absorbed"]} if facts else set()
    if _may_absorb_a_transfer(table.transfers, absorbed_ids, settings, int(instants_us[-1])):
        needed_cells = None  # Absorbing a transfer rewrites every cell.
    elif table.events or table.transfers:
        # The nodes of an event or a transfer keep their old factors in the next hour's cell too.
        needed_cells = {*own_cells, *calendar.next_hour_cells(instants_us)}
    else:
        needed_cells = own_cells
    restore_cells(table, _load_cells(ctx, area, needed_cells))
    if facts:
        state.unpack_table(table, facts, arrays)
    table.apply_settings(settings)

    if facts is None:
        memory = None
        has_snapshots = bool(fetch(ctx.session, "SELECT FROM snapshots WHERE area_id = %s LIMIT 1", area.id))
        progress = None if has_snapshots else SnapshotProgress()
    else:
        memory = state.unpack_memory(packed_memory, len(nodes))
        progress = SnapshotProgress(**stored_progress) if stored_progress else None
    return LoadedState(table, settings, memory, progress, has_decisions)


def _may_absorb_a_transfer(
    transfers: Iterable[Transfer], absorbed_ids: Collection[int], settings: FactorSettings, last_us: int
) -> bool:
    """Tell whether snapshots up to `last_us` could make a permanent transfer part of the table."""
    pending = [transfer for transfer in transfers if transfer.end_us is None and transfer.id not in absorbed_ids]
    return any(
        transfer.is_detectable_at(last_us) or transfer.is_merge_done(settings.has_factor) for transfer in pending
    )


def is_replayable(ctx: Context, area: Area) -> bool:
    """Tell whether replaying the area's snapshots is known to give its table. After some corrections it may not."""
    rows = fetch(ctx.session, "SELECT progress FROM ldf_states WHERE area_id = %s AND progress IS NOT NULL", area.id)
    return any(SnapshotProgress(**progress).is_replayable for (progress,) in rows)


def _load_cells(ctx: Context, area: Area, cells: Collection[Cell] | None) -> StoredCells:
    """Load these cells of the factor table, and those the last snapshot wrote, on which empty cells fall back."""
    or_latest = "OR snapshot_at = (SELECT max(snapshot_at) FROM ldf_cells WHERE area_id = wanted.id)"
    rows = _fetch_by_cell(ctx, area, cells, "snapshot_at, array_send(factors)", "ldf_cells", or_latest)
    return {cell: StoredCell(to_us(snapshot_at), decode(factors)) for cell, (snapshot_at, factors) in rows.items()}


def restore_cells(table: RunningTable, cells: StoredCells) -> None:
    """Put stored cells into a table, padded for the nodes that were registered since.

    The newest cell sets the table's latest factors and `last_applied_us`, so `cells` must include those that the last
    snapshot wrote.
    """
    node_count = len(table.factor_table.last_shares)
    for cell in sorted(cells, key=lambda cell: (cells[cell].snapshot_us, cell)):
        snapshot_us, stored_factors = cells[cell]
        factors = pad_to_width(stored_factors, node_count)
        table.factor_table.cells[cell] = factors
        table.cell_snapshots_us[cell] = snapshot_us
        table.factor_table.latest_factors = factors
        table.last_applied_us = snapshot_us


def export_cells(table: RunningTable) -> StoredCells:
    """Return the table's loaded cells in their stored form. The arrays are shared with the table, and not copied."""
    return {
        cell: StoredCell(table.cell_snapshots_us[cell], factors) for cell, factors in table.factor_table.cells.items()
    }


def load_cells_since(ctx: Context, area: Area, first_us: int) -> StoredCells:
    """Load the cells that were last written by a snapshot at or after this instant."""
    query = (
        "SELECT day_type, hour, snapshot_at, array_send(factors) FROM ldf_cells"
        " WHERE area_id = %s AND snapshot_at >= %s"
    )
    rows = fetch(ctx.session, query, area.id, to_utc(first_us))
    return {
        Cell(day_type, hour): StoredCell(to_us(snapshot_at), decode(factors))
        for day_type, hour, snapshot_at, factors in rows
    }


def save_cells(ctx: Context, area: Area, table: RunningTable, cells: Iterable[Cell]) -> None:
    """Insert or replace these cells of the table, in one statement."""
    rows = [
        (area.id, cell.day_type, cell.hour, to_utc(table.cell_snapshots_us[cell]), table.factor_table.cells[cell])
        for cell in sorted(cells)
    ]
    if not rows:
        return
    placeholders = ", ".join(["(%s, %s, %s, %s, %b)"] * len(rows))
    query = (
        "INSERT INTO ldf_cells (area_id, day_type, hour, snapshot_at, factors)"
        f" VALUES {placeholders} ON CONFLICT (area_id, day_type, hour)"
        " DO UPDATE SET snapshot_at = excluded.snapshot_at, factors = excluded.factors"
    )
    driver_connection(ctx.session).execute(query.encode(), [value for row in rows for value in row])


def save_state(ctx: Context, area: Area, packed: state.PackedState, progress: SnapshotProgress | None) -> None:
    """Insert or replace the area's row of `ldf_states`."""
    progress_json = Json(progress._asdict()) if progress else None
    driver_connection(ctx.session).execute(
        "INSERT INTO ldf_states (area_id, facts, arrays, screening_memory, progress) VALUES (%s, %s, %b, %b, %s)"
        " ON CONFLICT (area_id) DO UPDATE SET facts = excluded.facts, arrays = excluded.arrays,"
        " screening_memory = excluded.screening_memory, progress = excluded.progress",
        [area.id, Json(packed.facts), packed.arrays, packed.screening_memory, progress_json],
    )


def save_progress(ctx: Context, area: Area, progress: SnapshotProgress) -> None:
    """Update only the progress in the area's stored state, which is all that a late snapshot changes."""
    query = "UPDATE ldf_states SET progress = %s WHERE area_id = %s"
    driver_connection(ctx.session).execute(query, [Json(progress._asdict()), area.id])


def delete_cells(ctx: Context, table: type[CellRow], area: Area, cells: Iterable[Cell]) -> None:
    """Delete these cells from the area's calculated factors, pre-defined factors or loss percentages."""
    is_chosen = tuple_(table.day_type, table.hour).in_(list(cells))
    ctx.session.execute(delete(table).where(table.area_id == area.id, is_chosen))
