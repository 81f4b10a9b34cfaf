"""Store an area's table and screening's memory as they stood after some of its snapshots, for a replay to start from.

A checkpoint is identified by `taken`, the number of snapshots that had been processed when it was made. Each stores
only the cells that have changed since the one before. Checkpoints are thinned with age, so their number grows with the
logarithm of the history.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from psycopg.types.json import Json

from app.calc.base.arrays import pad_to_width
from app.calc.ldf.day_types import Cell
from app.calc.ldf.running_table import RunningTable
from app.db.models import Area
from app.db.sql_helpers import driver_connection, fetch
from app.services.base.context import Context
from app.services.ldf import state, store
from app.services.ldf.state import PackedState, SnapshotProgress
from app.services.ldf.store import StoredCell, StoredCells
from app.services.screening.stored_flags import StoredFlag, from_json

SNAPSHOTS_PER_CHECKPOINT = 16
RETENTION_SPACINGS = 4
"""A checkpoint at a multiple of 16 snapshots is kept for 4 x 16 more, one at a multiple of 32 for 4 x 32, and so on."""

# One row: a checkpoint, and four parallel arrays with each cell's latest version up to it. This is one statement
# because the checkpoint could be thinned between two.
_FIND = """
    SELECT progress, facts, arrays, screening_memory, instant_us, snapshot_id, flags, cells.*
    FROM (SELECT * FROM ldf_checkpoints WHERE area_id = %s AND newest_us < %s ORDER BY taken DESC LIMIT 1) AS found,
    LATERAL (
        SELECT array_agg(day_type), array_agg(hour), array_agg(snapshot_us), array_agg(factors) FROM (
            SELECT DISTINCT ON (day_type, hour) * FROM ldf_checkpoint_cells
            WHERE area_id = found.area_id AND taken <= found.taken ORDER BY day_type, hour, taken DESC
        ) AS latest
    ) AS cells
"""
_INSERT = """
    INSERT INTO ldf_checkpoints (
        area_id, taken, newest_us, instant_us, snapshot_id, progress, flags, facts, arrays, screening_memory
    ) VALUES (%s, %s, %s, %s, %s, %s, %s, %s, %b, %b)
"""
_INSERT_CELL = """
    INSERT INTO ldf_checkpoint_cells (area_id, day_type, hour, taken, snapshot_us, factors)
    VALUES (%s, %s, %s, %s, %s, %b)
"""
_DELETE_THINNED = "DELETE FROM ldf_checkpoints WHERE area_id = %(area)s AND taken <> ALL(%(kept)s::integer[])"
# A cell's version serves the checkpoints from its own up to that cell's next version, and is deleted once none of
# those is left. `ctid = ANY(ARRAY(...))` makes the planner go straight to the rows, and not join the table to itself.
_DELETE_UNUSED_CELLS = """
    DELETE FROM ldf_checkpoint_cells WHERE ctid = ANY(ARRAY(
        SELECT place FROM (
            SELECT ctid AS place, taken AS since, lead(taken) OVER (PARTITION BY day_type, hour ORDER BY taken) AS until
            FROM ldf_checkpoint_cells WHERE area_id = %(area)s
        ) AS versions
        WHERE NOT EXISTS (SELECT FROM unnest(%(kept)s::integer[]) AS kept WHERE kept >= since AND kept < until)
        AND until IS NOT NULL
    ))
"""


class Checkpoint(NamedTuple):
    """All that a replay needs to go on from straight after one snapshot that was not late. See `LdfCheckpoint`."""

    progress: SnapshotProgress
    packed_state: PackedState
    cells: StoredCells
    """Every cell, in a loaded checkpoint. A new one has at least those that changed since the last stored one."""
    instant_us: int
    """The instant of that snapshot."""
    snapshot_id: int | None
    """That snapshot's id. It is None within a rebuild, which goes by instant and not by arrival."""
    flags: list[StoredFlag]
    """That snapshot's flags, before the next snapshot could add to them."""


def is_due(progress: SnapshotProgress) -> bool:
    """Tell whether the snapshot just processed gets a checkpoint."""
    return progress.is_replayable and progress.taken % SNAPSHOTS_PER_CHECKPOINT == 0


def will_be_due(progress: SnapshotProgress, *, within: int) -> bool:
    """Tell whether one of the next `within` snapshots will get a checkpoint."""
    return progress.is_replayable and progress.taken % SNAPSHOTS_PER_CHECKPOINT + within >= SNAPSHOTS_PER_CHECKPOINT


def survives_thinning(taken: int, now: SnapshotProgress) -> bool:
    """Tell whether the checkpoint that was made after `taken` snapshots is still to be kept. See RETENTION_SPACINGS."""
    number = taken // SNAPSHOTS_PER_CHECKPOINT
    spacing = number & -number  # The largest power of two that divides the number.
    age_in_checkpoints = now.taken // SNAPSHOTS_PER_CHECKPOINT - number
    return age_in_checkpoints < RETENTION_SPACINGS * spacing


def cells_changed_since_us(earlier_facts: dict[str, Any] | None, absorbed_count: int) -> int:
    """Return the snapshot time from which cells may have changed since an earlier state, or 0 if all may have.

    `earlier_facts` are that state's `PackedState.facts`, and `absorbed_count` is the later state's number of absorbed
    transfers. A snapshot writes its own cells and may correct those of the one before, but absorbing a transfer
    changes them all.
    """
    if earlier_facts is None or len(earlier_facts["absorbed"]) != absorbed_count:
        return 0
    return earlier_facts["last_applied_us"] or 0


def last_before(ctx: Context, area: Area, instant_us: int) -> Checkpoint | None:
    """Return the newest checkpoint that depends on nothing at or after this instant, or None if there is none."""
    rows = fetch(ctx.session, _FIND, area.id, instant_us)
    if not rows:
        return None
    progress, facts, arrays, memory, snapshot_instant_us, snapshot_id, flags, *cell_columns = rows[0]
    cell_columns = [column or () for column in cell_columns]  # With no cells, the arrays are null.
    cells = {
        Cell(day_type, hour): StoredCell(snapshot_us, state.from_bytes(factors))
        for day_type, hour, snapshot_us, factors in zip(*cell_columns, strict=True)
    }
    return Checkpoint(
        progress=SnapshotProgress(**progress),
        packed_state=PackedState(facts, arrays, memory),
        cells=cells,
        instant_us=snapshot_instant_us,
        snapshot_id=snapshot_id,
        flags=from_json(flags),
    )


def load_cells_for_next_checkpoint(ctx: Context, area: Area, table: RunningTable) -> None:
    """Add to the table the cells that the next checkpoint must store. A live snapshot loads only those that it uses."""
    query = "SELECT facts FROM ldf_checkpoints WHERE area_id = %s ORDER BY taken DESC LIMIT 1"
    rows = fetch(ctx.session, query, area.id)
    last_facts = rows[0][0] if rows else None
    first_us = cells_changed_since_us(last_facts, len(table.absorbed_transfers))
    node_count = len(table.factor_table.last_shares)
    for cell, (snapshot_us, factors) in store.load_cells_since(ctx, area, first_us).items():
        table.factor_table.cells.setdefault(cell, pad_to_width(factors, node_count))
        table.cell_snapshots_us.setdefault(cell, snapshot_us)


def delete_from(ctx: Context, area: Area, instant_us: int) -> None:
    """Delete the checkpoints that depend on a snapshot at or after this instant."""
    query = "DELETE FROM ldf_checkpoints WHERE area_id = %s AND newest_us >= %s"
    driver_connection(ctx.session).execute(query, [area.id, instant_us])


def delete_after(ctx: Context, area: Area, taken: int) -> None:
    """Delete the checkpoints that were made after more than `taken` snapshots."""
    query = "DELETE FROM ldf_checkpoints WHERE area_id = %s AND taken > %s"
    driver_connection(ctx.session).execute(query, [area.id, taken])


def save(ctx: Context, area: Area, new_checkpoints: Sequence[Checkpoint], now: SnapshotProgress) -> None:
    """Store new checkpoints after the existing ones, and thin the old. The caller holds the area's lock."""
    stored = fetch(ctx.session, "SELECT taken, facts FROM ldf_checkpoints WHERE area_id = %s ORDER BY taken", area.id)
    last_taken, previous_facts = stored[-1] if stored else (0, None)
    changed_cells = []
    for checkpoint in new_checkpoints:
        facts = checkpoint.packed_state.facts
        first_us = cells_changed_since_us(previous_facts, len(facts["absorbed"]))
        changed_cells += [
            (area.id, cell.day_type, cell.hour, checkpoint.progress.taken, snapshot_us, state.to_bytes(factors))
            for cell, (snapshot_us, factors) in checkpoint.cells.items()
            if snapshot_us >= first_us
        ]
        previous_facts = facts

    cursor = driver_connection(ctx.session).cursor()
    # Any cells after the last stored checkpoint are left over from checkpoints that have been deleted.
    cursor.execute("DELETE FROM ldf_checkpoint_cells WHERE area_id = %s AND taken > %s", [area.id, last_taken])
    cursor.executemany(_INSERT, [_insert_values(area, checkpoint) for checkpoint in new_checkpoints])
    cursor.executemany(_INSERT_CELL, changed_cells)

    all_taken = [taken for taken, _ in stored] + [checkpoint.progress.taken for checkpoint in new_checkpoints]
    parameters = {"area": area.id, "kept": [taken for taken in all_taken if survives_thinning(taken, now)]}
    cursor.execute(_DELETE_THINNED, parameters)
    cursor.execute(_DELETE_UNUSED_CELLS, parameters)


def _insert_values(area: Area, checkpoint: Checkpoint) -> tuple[object, ...]:
    """Return a checkpoint's values in the order that `_INSERT` takes them."""
    return (
        area.id,
        checkpoint.progress.taken,
        checkpoint.progress.newest_us,
        checkpoint.instant_us,
        checkpoint.snapshot_id,
        Json(checkpoint.progress._asdict()),
        Json([list(flag) for flag in checkpoint.flags]),
        Json(checkpoint.packed_state.facts),
        checkpoint.packed_state.arrays,
        checkpoint.packed_state.screening_memory,
    )
