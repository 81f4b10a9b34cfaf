"""Pack what live feeds have stored: the days that have closed, and any row that has grown crowded."""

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
    segments: int
    repeats: int
    """How many records of each kind have given way to packed ones."""


@dataclass(frozen=True)
class _Search:
    table: PackableTable
    row_us: dict[int, int]
    before_us: int
    by_revision: int

    def due(self, ctx: Context) -> list[DueRow]:
        return packing.find_due_rows(
            ctx.session, self.table, self.row_us, before_us=self.before_us, by_revision=self.by_revision
        )


def has_due_rows(ctx: Context) -> bool:
    return any(search.due(ctx) for search in _searches(ctx))


def pack_due_rows(backend: Backend, most_seconds: float = math.inf) -> PackedCounts:
    """Pack every row that is due. Each short transaction changes no answer, so it can be killed at any time."""
    gone, deadline = dict.fromkeys(get_args(PackableTable), 0), time.monotonic() + most_seconds
    searches = backend.transact(SERVER_CALLER, _searches)
    for table, rows in ((s.table, rows) for s in searches for rows in _batches(backend.transact(SERVER_CALLER, s.due))):
        gone[table] += backend.transact(
            SERVER_CALLER, partial(_pack, table=table, rows=rows), isolation="repeatable_read"
        )
        if time.monotonic() > deadline:
            break
    if any(gone.values()):
        # Autovacuum would wait until a fifth of a table was dead, and the feeds would add pages meanwhile.
        with backend.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            connection.exec_driver_sql("VACUUM (ANALYZE, SKIP_LOCKED) segments, repeats, packed_rows, packed_repeats")
    return PackedCounts(**gone)


def _pack(ctx: Context, table: PackableTable, rows: list[DueRow]) -> int:
    return packing.pack(ctx.session, table, rows)


def _batches(rows: list[DueRow]) -> Iterator[list[DueRow]]:
    first = records = 0
    for end, row in enumerate(rows, 1):
        if (records := records + row.record_count) >= RECORDS_PER_TRANSACTION or end == len(rows):
            yield rows[first:end]
            first, records = end, 0


def _searches(ctx: Context) -> list[_Search]:
    """A snapshot or a forecast arrives as a whole row, so only intervals and node meters are packed."""
    searches = []
    for area in ctx.session.scalars(select(Area).order_by(Area.id)).all():
        today_us = area.clock.midnight_us(area.clock.to_local(ctx.now()).date())
        earlier = select(Revision.id).where(Revision.recorded_at < to_utc(today_us))
        by_revision = ctx.session.scalar(earlier.order_by(Revision.recorded_at.desc()).limit(1)) or 0
        node_count = ctx.session.scalar(select(func.count()).select_from(Node).filter_by(area_id=area.id)) or 0
        own = select(Series.id, Series.kind, Series.interval_minutes).outerjoin(Unit)
        own = own.where(func.coalesce(Series.area_id, Unit.area_id) == area.id)
        spans_us = []
        for series_id, name, minutes in ctx.session.execute(own.order_by(Series.id)):
            kind = READING_KINDS[name]
            if kind.is_stored_in_blocks:
                spans_us.append((series_id, minutes * MINUTE_US * BLOCK_SLOTS))
            elif kind.is_per_node and not kind.is_instantaneous and node_count <= MAX_PLACES:
                spans_us.append((series_id, minutes * MINUTE_US))
        searches += [
            _Search(table, dict(spans_us[first : first + SERIES_PER_SEARCH]), today_us, by_revision)
            for first in range(0, len(spans_us), SERIES_PER_SEARCH)
            for table in get_args(PackableTable)
        ]
    return searches
