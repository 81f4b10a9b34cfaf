"""An area's snapshots in the order in which they came, and each one's readings as they then were."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Ints, Mask
from app.calc.base.clock import to_us, to_utc
from app.calc.ldf.day_types import FactorCalendar
from app.calc.ldf.running_table import SnapshotReading
from app.calc.ldf.sources import LoadSource, decode_sources
from app.calc.screening.faults import OperatorDecisionCodes
from app.calc.screening.nodes import DEMAND_POSITION
from app.db.models import Area
from app.db.readings.versions import LATEST, RevisionFilter
from app.db.sql_helpers import fetch
from app.services.base import revisions
from app.services.base.context import Context
from app.services.ldf.checkpoints import Checkpoint
from app.services.ldf.history import SnapshotHistory, is_zero_or_stuck
from app.services.screening.balances import read_balance_demand

_RECORDED_AT = "(SELECT recorded_at FROM revisions WHERE id = revision)"

ReadingsWithDecisions = Iterator[tuple[SnapshotReading, OperatorDecisionCodes | None]]


class SnapshotArrival(NamedTuple):
    id: int
    instant_us: int
    revision: int
    recorded_at: datetime


@dataclass(frozen=True)
class PendingArrivals:
    """Those that a replay has yet to take. The last rebuild is repeated in its turn."""

    in_rebuild: list[SnapshotArrival]
    """In time order, with the last arrival of each instant."""
    rebuild_predecessor: list[SnapshotArrival]
    """The one that the rebuild took before those, if any."""
    after_rebuild: list[SnapshotArrival]
    already_counted_us: set[int]
    """The instants of later ones that had a snapshot before any of those came."""
    last_revisions: dict[int, int]
    """By instant."""

    def __len__(self) -> int:
        return len(self.in_rebuild) + len(self.after_rebuild)

    @classmethod
    def load_after(
        cls, ctx: Context, area: Area, start: Checkpoint | None, rebuilt_at: datetime | None, void_ids: Collection[int]
    ) -> "PendingArrivals":
        def select(condition: str, *parameters: object) -> list[SnapshotArrival]:
            query = (
                f"SELECT id, taken_at, revision, {_RECORDED_AT} FROM snapshots"
                f" WHERE area_id = %s AND voided_at IS NULL AND {condition}"
            )
            rows = sorted(fetch(ctx.session, query, area.id, *parameters))
            return [SnapshotArrival(number, to_us(at), *rest) for number, at, *rest in rows if number not in void_ids]

        start_us, last_id, by_then = start.instant_us if start else 0, (start and start.snapshot_id) or 0, []
        if rebuilt_at and not last_id:
            last_id = _last_id_by(ctx, area, rebuilt_at)
            by_then = select("taken_at >= %s AND id + 0 <= %s", to_utc(start_us), last_id)
        rebuilt = [arrival for _, arrival in sorted({arrival.instant_us: arrival for arrival in by_then}.items())]
        later, counted_us = select("id > %s", last_id), set[int]()
        newest_us = max(start.progress.newest_us if start else 0, rebuilt[-1].instant_us if rebuilt else 0)
        if older := [to_utc(arrival.instant_us) for arrival in later if arrival.instant_us <= newest_us]:
            earlier = select("taken_at = ANY(%s::timestamptz[]) AND id + 0 <= %s", older, last_id)
            counted_us = {arrival.instant_us for arrival in earlier}
        last_revisions = {arrival.instant_us: arrival.revision for arrival in (*rebuilt, *later)}
        skipped = 1 if start else 0
        return cls(rebuilt[skipped:], rebuilt[:skipped], later, counted_us, last_revisions)


def _last_id_by(ctx: Context, area: Area, moment: datetime) -> int:
    query = f"SELECT id FROM snapshots WHERE area_id = %s AND {_RECORDED_AT} <= %s ORDER BY id DESC LIMIT 1"
    return next((number for (number,) in fetch(ctx.session, query, area.id, moment)), 0)


class ArrivalReader:
    """An arrival's readings differ from today's only where it was corrected later."""

    def __init__(self, history: SnapshotHistory, arrivals: PendingArrivals) -> None:
        self.history, self.arrivals, self.withdrawn_revisions = (
            history,
            arrivals,
            revisions.withdrawn_import_and_withdrawal_revisions(history.ctx.session),
        )

    def read_as_received(
        self, calendar: FactorCalendar, arrivals: Sequence[SnapshotArrival], width: int
    ) -> ReadingsWithDecisions:
        """`width` is how many nodes there were."""
        for version, group in groupby(arrivals, self._version):
            instants_us: Ints = np.array([arrival.instant_us for arrival in group])
            for reading, rulings in self.history.readings(calendar, instants_us, version):
                if width < len(reading.loads_mw):
                    reading = reading._replace(loads_mw=reading.loads_mw[:width])
                    rulings = None if rulings is None else np.append(rulings[:width], rulings[DEMAND_POSITION])
                yield reading, rulings

    def read_for_rebuild(self, calendar: FactorCalendar, real_time: Mask) -> ReadingsWithDecisions:
        """Without the zeros and stuck values that a node sent while it was estimated. A repair makes none true."""
        first, arrivals = (
            len(self.arrivals.rebuild_predecessor),
            self.arrivals.rebuild_predecessor + self.arrivals.in_rebuild,
        )
        for chunk in self.history.split_into_chunks(np.arange(first, len(arrivals))):
            # A stuck value shows beside its neighbours, so one is read on each side.
            start = max(chunk[0] - 1, 0)
            around = arrivals[start : chunk[-1] + 2]
            pairs = list(self.read_as_received(calendar, around, len(real_time)))
            loads_mw = np.array([reading.loads_mw for reading, _ in pairs])
            loads_mw[self._while_estimated(around, is_zero_or_stuck(loads_mw) & real_time)] = np.nan
            for row in (chunk - start).tolist():
                reading, rulings = pairs[row]
                yield reading._replace(loads_mw=loads_mw[row]), rulings

    def _while_estimated(self, arrivals: Sequence[SnapshotArrival], among: Mask) -> Mask:
        was_estimated = np.zeros(among.shape, bool)
        if rows := {arrivals[row].id: row for row in np.flatnonzero(among.any(axis=1)).tolist()}:
            query = (
                "SELECT id, node_sources FROM snapshots WHERE id = ANY(%s::bigint[]) AND strpos(node_sources, %s) > 0"
            )
            for number, letters in fetch(self.history.ctx.session, query, list(rows), chr(LoadSource.ESTIMATED)):
                was_estimated[rows[number], : len(letters)] = decode_sources(letters) == LoadSource.ESTIMATED
        return among & was_estimated

    def _version(self, arrival: SnapshotArrival) -> RevisionFilter:
        # A withdrawn import's snapshot that is not void holds the turn of the import that repeated it.
        if (
            arrival.revision == self.arrivals.last_revisions[arrival.instant_us]
            or arrival.revision in self.withdrawn_revisions
        ):
            return LATEST
        return RevisionFilter(through_revision=arrival.revision, without_revisions=self.withdrawn_revisions)


def first_unreplayable_us(history: SnapshotHistory, corrected_us: Ints, revision: int) -> int | None:
    """The first of these instants at which this revision's correction changes what a replay reads for an earlier one.

    That happens only where a withdrawal has left its mark. See `Reader._version`.
    """
    ctx, area, catalogue = history.ctx, history.area, history.catalogue
    if not (withdrawn := revisions.withdrawn_import_and_withdrawal_revisions(ctx.session)):
        return None
    query = (
        "SELECT taken_at FROM snapshots WHERE area_id = %s AND taken_at = ANY(%s::timestamptz[])"
        " AND voided_at IS NULL AND revision + 0 = ANY(%s::bigint[])"
    )
    versions = [
        RevisionFilter(through_revision=revision - 1, without_revisions=left_out) for left_out in ((), withdrawn)
    ]
    for chunk in history.split_into_chunks(corrected_us):
        kept = fetch(ctx.session, query, area.id, list(map(to_utc, chunk.tolist())), list(withdrawn))
        loads, other_loads = (
            catalogue.read_instants(area, "node_loads", "load_mw", chunk, width=len(history.nodes), version=version)
            for version in versions
        )
        demand, other_demand = (read_balance_demand(catalogue, area, chunk, version) for version in versions)
        differs = (loads.revisions != other_loads.revisions).any(axis=1) | (demand.revisions != other_demand.revisions)
        differs |= ~np.isclose(demand.values, other_demand.values, rtol=0, atol=0, equal_nan=True)
        if unsettled_us := [*chunk[differs].tolist(), *(to_us(taken_at) for (taken_at,) in kept)]:
            return int(min(unsettled_us))
    return None


def unvoided_instants_us(ctx: Context, area: Area, first_us: int, last_us: int, void_ids: Collection[int]) -> Ints:
    """From `first_us` to `last_us` inclusive, those that will have a snapshot once these are void too."""
    query = "SELECT id, taken_at FROM snapshots WHERE area_id = %s AND voided_at IS NULL AND taken_at BETWEEN %s AND %s"
    rows = fetch(ctx.session, query, area.id, to_utc(first_us), to_utc(last_us))
    return np.unique(np.array([to_us(taken_at) for number, taken_at in rows if number not in void_ids], np.int64))
