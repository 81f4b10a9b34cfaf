"""An area's table and screening's memory as they stood after some of its snapshots, for a replay to start from.

Each stores only the cells that have changed since the one before. They are thinned with age, so their number grows
with the logarithm of the history.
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
# A cell's version serves the checkpoints from its own up to that cell's next version. It goes once none is left.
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
    """See LdfCheckpoint. It is made straight after a snapshot that was not late."""

    progress: SnapshotProgress
    packed_state: PackedState
    cells: StoredCells
    """At least those that have changed since the last stored checkpoint."""
    instant_us: int
    snapshot_id: int | None
    flags: list[StoredFlag]


def is_due(progress: SnapshotProgress) -> bool:
    """Tell whether the snapshot just taken gets a checkpoint."""
    return progress.is_replayable and not progress.taken % SNAPSHOTS_PER_CHECKPOINT


def will_be_due(progress: SnapshotProgress, *, within: int) -> bool:
    """Tell whether one of the next `within` snapshots will get a checkpoint."""
    return progress.is_replayable and progress.taken % SNAPSHOTS_PER_CHECKPOINT + within >= SNAPSHOTS_PER_CHECKPOINT


def survives_thinning(taken: int, now: SnapshotProgress) -> bool:
    """Tell whether the checkpoint that was made after so many snapshots has survived thinning."""
    number = taken // SNAPSHOTS_PER_CHECKPOINT
    spacing = number & -number  # The largest power of two that divides it.
    return now.taken // SNAPSHOTS_PER_CHECKPOINT - number < RETENTION_SPACINGS * spacing


def cells_changed_since_us(earlier: dict[str, Any] | None, absorbed_count: int) -> int:
    """Give the snapshot time from which cells may have changed since the `earlier` state, or 0 if all may have.

    A snapshot writes its own cells and may mend those of the one before, but absorbing a transfer changes them all.
    """
    if earlier is None or len(earlier["absorbed"]) != absorbed_count:
        return 0
    return earlier["last_applied_us"] or 0


def last_before(ctx: Context, area: Area, instant_us: int) -> Checkpoint | None:
    """Give the newest checkpoint that depends on nothing at or after this instant, or None."""
    found = fetch(ctx.session, _FIND, area.id, instant_us)  # In one statement, since it may be thinned meanwhile.
    if not found:
        return None
    ((progress, facts, arrays, memory, last_us, snapshot_id, flags, *columns),) = found
    cells = {
        Cell(day_type, hour): StoredCell(snapshot_us, state.from_bytes(factors))
        for day_type, hour, snapshot_us, factors in zip(*(column or () for column in columns), strict=True)
    }
    return Checkpoint(
        SnapshotProgress(**progress), PackedState(facts, arrays, memory), cells, last_us, snapshot_id, from_json(flags)
    )


def load_cells_for_next_checkpoint(ctx: Context, area: Area, table: RunningTable) -> None:
    """A live snapshot loads only the cells that it uses. Add the others that a checkpoint will store."""
    last = fetch(
        ctx.session, "SELECT facts FROM ldf_checkpoints WHERE area_id = %s ORDER BY taken DESC LIMIT 1", area.id
    )
    first_us = cells_changed_since_us(last[0][0] if last else None, len(table.absorbed_transfers))
    for cell, (snapshot_us, factors) in store.load_cells_since(ctx, area, first_us).items():
        table.factor_table.cells.setdefault(cell, pad_to_width(factors, len(table.factor_table.last_shares)))
        table.cell_snapshots_us.setdefault(cell, snapshot_us)


def delete_from(ctx: Context, area: Area, instant_us: int) -> None:
    """Delete the checkpoints that depend on a snapshot at or after this instant."""
    query = "DELETE FROM ldf_checkpoints WHERE area_id = %s AND newest_us >= %s"
    driver_connection(ctx.session).execute(query, [area.id, instant_us])


def delete_after(ctx: Context, area: Area, taken: int) -> None:
    """Delete the checkpoints that were made after more than so many snapshots."""
    query = "DELETE FROM ldf_checkpoints WHERE area_id = %s AND taken > %s"
    driver_connection(ctx.session).execute(query, [area.id, taken])


def save(ctx: Context, area: Area, made: Sequence[Checkpoint], now: SnapshotProgress) -> None:
    """Store new checkpoints after the existing ones, and thin the old. The caller holds the area's lock."""
    stored = fetch(ctx.session, "SELECT taken, facts FROM ldf_checkpoints WHERE area_id = %s ORDER BY taken", area.id)
    last_taken, previous_facts = stored[-1] if stored else (0, None)
    changed_cells = []
    for checkpoint in made:
        facts = checkpoint.packed_state.facts
        first_us = cells_changed_since_us(previous_facts, len(facts["absorbed"]))
        changed_cells += [
            (area.id, cell.day_type, cell.hour, checkpoint.progress.taken, snapshot_us, state.to_bytes(factors))
            for cell, (snapshot_us, factors) in checkpoint.cells.items()
            if snapshot_us >= first_us
        ]
        previous_facts = facts

    cursor = driver_connection(ctx.session).cursor()
    # Any such cells are left from checkpoints that have been forgotten.
    cursor.execute("DELETE FROM ldf_checkpoint_cells WHERE area_id = %s AND taken > %s", [area.id, last_taken])
    cursor.executemany(_INSERT, [_columns(area, checkpoint) for checkpoint in made])
    cursor.executemany(_INSERT_CELL, changed_cells)

    all_taken = [taken for taken, _ in stored] + [checkpoint.progress.taken for checkpoint in made]
    kept = {"area": area.id, "kept": [taken for taken in all_taken if survives_thinning(taken, now)]}
    cursor.execute(_DELETE_THINNED, kept)
    cursor.execute(_DELETE_UNUSED_CELLS, kept)


def _columns(area: Area, checkpoint: Checkpoint) -> tuple[object, ...]:
    """Give a checkpoint's values in the order that `_INSERT` takes them."""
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
