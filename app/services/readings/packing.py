"""Pack what live feeds have stored: the days that have closed, and any row that has grown crowded.

A feed leaves a small record in a row for every write, and packing merges those into one. This module decides what to
search and in what transactions. `app.db.readings.packing` finds the due rows and packs them.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import get_args

from sqlalchemy import func, select

from app.calc.base.clock import MINUTE_US, to_utc
from app.db.models import Area, Node, Revision, Series, Unit
from app.db.readings import packing
from app.db.readings.packed_rows import MAX_PLACES
from app.db.readings.packing import DueRow, PackableTable
from app.db.readings.series import BLOCK_SLOTS
from app.schemas.base.kinds import READING_KINDS
from app.services.base.context import SERVER_CALLER, Backend, Context

RECORDS_PER_TRANSACTION = 30_000
SERIES_PER_SEARCH = 100


@dataclass(frozen=True)
class PackedCounts:
    """How many records of each table were replaced by packed ones."""

    segments: int
    repeats: int


@dataclass(frozen=True)
class _Search:
    """One query for due rows: in one table, and among a bounded number of one area's series."""

    table: PackableTable
    row_durations_us: dict[int, int]
    """The time that one row spans, by the id of each series."""
    today_start_us: int
    last_revision_before_today: int

    def find_due_rows(self, ctx: Context) -> list[DueRow]:
        """Run the query, and return the rows that are ready to be packed."""
        return packing.find_due_rows(
            ctx.session,
            self.table,
            self.row_durations_us,
            before_us=self.today_start_us,
            by_revision=self.last_revision_before_today,
        )


def has_due_rows(ctx: Context) -> bool:
    """Tell whether `pack_due_rows` would find anything to pack."""
    return any(search.find_due_rows(ctx) for search in _plan_searches(ctx))


def pack_due_rows(backend: Backend, most_seconds: float = math.inf) -> PackedCounts:
    """Pack every row that is due, or stop after the first transaction that ends later than `most_seconds` from now.

    Each transaction is short and changes no value that a reader sees, so the process can be killed at any time.
    """
    replaced_counts = dict.fromkeys(get_args(PackableTable), 0)
    deadline = time.monotonic() + most_seconds
    for table, rows in _due_batches(backend):
        pack_batch = partial(_pack, table=table, rows=rows)
        replaced_counts[table] += backend.transact(SERVER_CALLER, pack_batch, isolation="repeatable_read")
        if time.monotonic() > deadline:
            break
    if any(replaced_counts.values()):
        # Autovacuum would wait until a fifth of a table was dead, and the feeds would add pages meanwhile.
        with backend.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            connection.exec_driver_sql("VACUUM (ANALYZE, SKIP_LOCKED) segments, repeats, packed_rows, packed_repeats")
    return PackedCounts(**replaced_counts)


def _pack(ctx: Context, table: PackableTable, rows: list[DueRow]) -> int:
    return packing.pack(ctx.session, table, rows)


def _due_batches(backend: Backend) -> Iterator[tuple[PackableTable, list[DueRow]]]:
    """Yield the due rows, one transaction's worth at a time. A search runs only when its rows are wanted."""
    for search in backend.transact(SERVER_CALLER, _plan_searches):
        due_rows = backend.transact(SERVER_CALLER, search.find_due_rows)
        for batch in _split_by_record_count(due_rows):
            yield search.table, batch


def _split_by_record_count(rows: list[DueRow]) -> Iterator[list[DueRow]]:
    """Yield the rows in batches, each of which ends once it has RECORDS_PER_TRANSACTION records."""
    batch = []
    record_count = 0
    for row in rows:
        batch.append(row)
        record_count += row.record_count
        if record_count >= RECORDS_PER_TRANSACTION:
            yield batch
            batch = []
            record_count = 0
    if batch:
        yield batch


def _plan_searches(ctx: Context) -> list[_Search]:
    """List the searches that cover every packable series. A day closes at midnight on its own area's clock."""
    searches = []
    for area in ctx.session.scalars(select(Area).order_by(Area.id)).all():
        today_start_us = area.clock.midnight_us(area.clock.to_local(ctx.now()).date())
        before_today = select(Revision.id).where(Revision.recorded_at < to_utc(today_start_us))
        last_revision = ctx.session.scalar(before_today.order_by(Revision.recorded_at.desc()).limit(1)) or 0
        row_durations_us = _packable_series(ctx, area)
        for first in range(0, len(row_durations_us), SERIES_PER_SEARCH):
            some_durations_us = dict(row_durations_us[first : first + SERIES_PER_SEARCH])
            for table in get_args(PackableTable):
                searches.append(_Search(table, some_durations_us, today_start_us, last_revision))
    return searches


def _packable_series(ctx: Context, area: Area) -> list[tuple[int, int]]:
    """Return the id of each packable series of an area and its units, with the microseconds that one row spans.

    A snapshot or a forecast arrives as a whole row, so only blocks of intervals and node meters are packed.
    """
    node_count = ctx.session.scalar(select(func.count()).select_from(Node).filter_by(area_id=area.id)) or 0
    area_series = (
        select(Series.id, Series.kind, Series.interval_minutes)
        .outerjoin(Unit)
        .where(func.coalesce(Series.area_id, Unit.area_id) == area.id)
        .order_by(Series.id)
    )
    row_durations_us = []
    for series_id, kind_name, minutes in ctx.session.execute(area_series):
        kind = READING_KINDS[kind_name]
        if kind.is_stored_in_blocks:
            row_durations_us.append((series_id, minutes * MINUTE_US * BLOCK_SLOTS))
        elif kind.is_per_node and not kind.is_instantaneous and node_count <= MAX_PLACES:
            row_durations_us.append((series_id, minutes * MINUTE_US))
    return row_durations_us
