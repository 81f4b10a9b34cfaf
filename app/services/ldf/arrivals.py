"""List the snapshots that a replay must process, and read each one's values as they were when it arrived.

In the SQL here, `id + 0` and `revision + 0` keep the planner off those columns' indexes, so that it searches by
`taken_at`.
"""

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
"""SQL for the time at which a row of `snapshots` arrived."""

ReadingsWithDecisions = Iterator[tuple[SnapshotReading, OperatorDecisionCodes | None]]
"""Snapshots, each with the operator's decisions on its loads and, last, on its demand."""


class SnapshotArrival(NamedTuple):
    """One row of `snapshots`: a new snapshot or a correction. Ids rise in order of arrival."""

    id: int
    instant_us: int
    revision: int
    recorded_at: datetime


@dataclass(frozen=True)
class PendingArrivals:
    """The arrivals that a replay has yet to process.

    A replay repeats what happened. So the snapshots that had arrived by the area's last rebuild come first, in time
    order, and the later ones follow in order of arrival.
    """

    in_rebuild: list[SnapshotArrival]
    """The last arrival of each instant that the rebuild covered, in time order."""
    rebuild_predecessor: list[SnapshotArrival]
    """The checkpoint's own arrival, if the replay starts within the rebuild. It is read only to detect stuck values."""
    after_rebuild: list[SnapshotArrival]
    """The other arrivals, by id."""
    already_counted_us: set[int]
    """The instants of `after_rebuild` that had a snapshot before any of those arrived, and so are not new."""
    last_revisions: dict[int, int]
    """By instant, the revision of its last arrival in these lists."""

    def __len__(self) -> int:
        return len(self.in_rebuild) + len(self.after_rebuild)

    @classmethod
    def load_after(
        cls, ctx: Context, area: Area, start: Checkpoint | None, rebuilt_at: datetime | None, void_ids: Collection[int]
    ) -> "PendingArrivals":
        """List the arrivals after the checkpoint `start`, or all if that is None.

        `rebuilt_at` is the time of the area's last rebuild, if any. Void snapshots are left out, and so are `void_ids`,
        which are about to be voided.
        """

        def load_where(condition: str, *parameters: object) -> list[SnapshotArrival]:
            query = (
                f"SELECT id, taken_at, revision, {_RECORDED_AT} FROM snapshots"
                f" WHERE area_id = %s AND voided_at IS NULL AND {condition}"
            )
            rows = sorted(fetch(ctx.session, query, area.id, *parameters))
            return [
                SnapshotArrival(snapshot_id, to_us(taken_at), revision, recorded_at)
                for snapshot_id, taken_at, revision, recorded_at in rows
                if snapshot_id not in void_ids
            ]

        start_us = start.instant_us if start else 0
        newest_us = start.progress.newest_us if start else 0
        # The arrivals after this id are replayed in order of arrival. A checkpoint made within a rebuild has no id.
        last_id = start.snapshot_id if start and start.snapshot_id else 0

        rebuilt = []
        if rebuilt_at and not last_id:
            last_id = _last_id_recorded_by(ctx, area, rebuilt_at)
            before_rebuild = load_where("taken_at >= %s AND id + 0 <= %s", to_utc(start_us), last_id)
            last_by_instant = {arrival.instant_us: arrival for arrival in before_rebuild}
            rebuilt = [last_by_instant[instant_us] for instant_us in sorted(last_by_instant)]
        if rebuilt:
            newest_us = max(newest_us, rebuilt[-1].instant_us)
        after_rebuild = load_where("id > %s", last_id)

        already_counted_us = set[int]()
        backdated = [to_utc(arrival.instant_us) for arrival in after_rebuild if arrival.instant_us <= newest_us]
        if backdated:
            earlier = load_where("taken_at = ANY(%s::timestamptz[]) AND id + 0 <= %s", backdated, last_id)
            already_counted_us = {arrival.instant_us for arrival in earlier}

        predecessor_count = 1 if start else 0
        return cls(
            in_rebuild=rebuilt[predecessor_count:],
            rebuild_predecessor=rebuilt[:predecessor_count],
            after_rebuild=after_rebuild,
            already_counted_us=already_counted_us,
            last_revisions={arrival.instant_us: arrival.revision for arrival in (*rebuilt, *after_rebuild)},
        )


def _last_id_recorded_by(ctx: Context, area: Area, moment: datetime) -> int:
    """Return the id of the last snapshot that had arrived by this moment, or 0 if none had."""
    query = f"SELECT id FROM snapshots WHERE area_id = %s AND {_RECORDED_AT} <= %s ORDER BY id DESC LIMIT 1"
    rows = fetch(ctx.session, query, area.id, moment)
    return int(rows[0][0]) if rows else 0


class ArrivalReader:
    """Reads the values of a replay's arrivals. They differ from today's only where a correction came later."""

    def __init__(self, history: SnapshotHistory, arrivals: PendingArrivals) -> None:
        self.history = history
        self.arrivals = arrivals
        self.withdrawn_revisions = revisions.withdrawn_import_and_withdrawal_revisions(history.ctx.session)

    def read_as_received(
        self, calendar: FactorCalendar, arrivals: Sequence[SnapshotArrival], node_count: int
    ) -> ReadingsWithDecisions:
        """Yield each arrival's values as they were then, for the `node_count` nodes that were registered by then."""
        for version, group in groupby(arrivals, self._version_to_read):
            instants_us: Ints = np.array([arrival.instant_us for arrival in group])
            for reading, decisions in self.history.readings(calendar, instants_us, version):
                if node_count < len(reading.loads_mw):
                    reading = reading._replace(loads_mw=reading.loads_mw[:node_count])
                    if decisions is not None:
                        decisions = np.append(decisions[:node_count], decisions[DEMAND_POSITION])
                yield reading, decisions

    def read_for_rebuild(self, calendar: FactorCalendar, real_time: Mask) -> ReadingsWithDecisions:
        """Yield the values of the arrivals `in_rebuild`. `real_time` marks the nodes that the rebuild took as measured.

        The zeros and stuck values that such a node sent while it was estimated become NaN. Repairing a node's
        telemetry does not make them true.
        """
        arrivals = self.arrivals.rebuild_predecessor + self.arrivals.in_rebuild
        indexes = np.arange(len(self.arrivals.rebuild_predecessor), len(arrivals))
        for chunk in self.history.split_into_chunks(indexes):
            # A stuck value shows beside its neighbours, so one more snapshot is read on each side.
            first_read = max(chunk[0] - 1, 0)
            with_neighbours = arrivals[first_read : chunk[-1] + 2]
            snapshots = list(self.read_as_received(calendar, with_neighbours, len(real_time)))
            loads_mw = np.array([reading.loads_mw for reading, _ in snapshots])
            loads_mw[self._sent_while_estimated(with_neighbours, among=is_zero_or_stuck(loads_mw) & real_time)] = np.nan
            for row in (chunk - first_read).tolist():
                reading, decisions = snapshots[row]
                yield reading._replace(loads_mw=loads_mw[row]), decisions

    def _sent_while_estimated(self, arrivals: Sequence[SnapshotArrival], *, among: Mask) -> Mask:
        """Narrow a mask, arrival by node, to the nodes whose source was `estimated` when each snapshot arrived."""
        was_estimated = np.zeros(among.shape, bool)
        row_by_id = {arrivals[row].id: row for row in np.flatnonzero(among.any(axis=1)).tolist()}
        if row_by_id:
            query = (
                "SELECT id, node_sources FROM snapshots WHERE id = ANY(%s::bigint[]) AND strpos(node_sources, %s) > 0"
            )
            stored = fetch(self.history.ctx.session, query, list(row_by_id), chr(LoadSource.ESTIMATED))
            for snapshot_id, node_sources in stored:
                sources = decode_sources(node_sources)
                was_estimated[row_by_id[snapshot_id], : len(sources)] = sources == LoadSource.ESTIMATED
        return among & was_estimated

    def _version_to_read(self, arrival: SnapshotArrival) -> RevisionFilter:
        """Return the revisions that give an arrival's values: the latest, unless it was corrected afterwards."""
        if arrival.revision == self.arrivals.last_revisions[arrival.instant_us]:
            return LATEST
        if arrival.revision in self.withdrawn_revisions:
            # A withdrawn import's snapshot that is not void stands for another import, which repeated its values.
            return LATEST
        return RevisionFilter(through_revision=arrival.revision, without_revisions=self.withdrawn_revisions)


def first_unreplayable_us(history: SnapshotHistory, corrected_us: Ints, revision: int) -> int | None:
    """Return the first instant at which this revision's correction changes what a replay reads for an earlier arrival.

    A replay would then not reproduce the stored table. That happens only at an instant that a withdrawn import also
    wrote: see `ArrivalReader._version_to_read`. None means that there is no such instant among `corrected_us`.
    """
    ctx = history.ctx
    withdrawn_revisions = revisions.withdrawn_import_and_withdrawal_revisions(ctx.session)
    if not withdrawn_revisions:
        return None
    from_withdrawn_imports = (
        "SELECT taken_at FROM snapshots WHERE area_id = %s AND taken_at = ANY(%s::timestamptz[])"
        " AND voided_at IS NULL AND revision + 0 = ANY(%s::bigint[])"
    )
    read_until_now = RevisionFilter(through_revision=revision - 1)
    read_from_now = RevisionFilter(through_revision=revision - 1, without_revisions=withdrawn_revisions)
    for chunk_us in history.split_into_chunks(corrected_us):
        moments = [to_utc(instant_us) for instant_us in chunk_us.tolist()]
        rows = fetch(ctx.session, from_withdrawn_imports, history.area.id, moments, list(withdrawn_revisions))
        unreplayable_us = chunk_us[_versions_differ(history, chunk_us, read_until_now, read_from_now)].tolist()
        unreplayable_us += [to_us(taken_at) for (taken_at,) in rows]
        if unreplayable_us:
            return int(min(unreplayable_us))
    return None


def _versions_differ(history: SnapshotHistory, instants_us: Ints, one: RevisionFilter, other: RevisionFilter) -> Mask:
    """Mark the instants at which two filters read another revision of some load, or another demand."""
    area = history.area
    catalogue = history.catalogue
    width = len(history.nodes)
    loads = catalogue.read_instants(area, "node_loads", "load_mw", instants_us, width=width, version=one)
    other_loads = catalogue.read_instants(area, "node_loads", "load_mw", instants_us, width=width, version=other)
    demand = read_balance_demand(catalogue, area, instants_us, one)
    other_demand = read_balance_demand(catalogue, area, instants_us, other)
    differs: Mask = (loads.revisions != other_loads.revisions).any(axis=1)
    differs |= demand.revisions != other_demand.revisions
    differs |= ~np.isclose(demand.values, other_demand.values, rtol=0, atol=0, equal_nan=True)
    return differs


def unvoided_instants_us(ctx: Context, area: Area, first_us: int, last_us: int, void_ids: Collection[int]) -> Ints:
    """Return the instants from `first_us` to `last_us` inclusive that will have a snapshot once `void_ids` are void."""
    query = "SELECT id, taken_at FROM snapshots WHERE area_id = %s AND voided_at IS NULL AND taken_at BETWEEN %s AND %s"
    rows = fetch(ctx.session, query, area.id, to_utc(first_us), to_utc(last_us))
    instants_us = [to_us(taken_at) for snapshot_id, taken_at in rows if snapshot_id not in void_ids]
    return np.unique(np.array(instants_us, np.int64))
