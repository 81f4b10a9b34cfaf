"""Work out what withdrawing an import does to snapshots: which become void, and which are replayed with other values.

A withdrawal may replay snapshots in a *trial*, before it takes its locks. A digest of the restored readings and of the
voided snapshots then shows whether the real withdrawal still has the effect that the trial assumed.
"""

import hashlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from sqlalchemy import func, inspect, select

from app.calc.base.arrays import Ints
from app.calc.base.clock import to_us, to_utc
from app.db.models import Series, Snapshot
from app.db.readings import writing
from app.db.readings.writing import Patch
from app.services.base.context import Context
from app.services.ldf import history
from app.services.ldf.replay_engine import HistoryChange, Replay
from app.services.readings.restoring import RestoredRows


def snapshot_changes_by_area(
    ctx: Context, import_id: int, anchors_us: Mapping[Series, Ints]
) -> dict[int, HistoryChange]:
    """Return the span of time that an import's node loads, balances and snapshots cover, by the id of each area.

    `anchors_us` has the rows that the import wrote or repeated in each series.
    """
    bounds_us = defaultdict[int, list[int]](list)
    snapshot_spans = (
        select(Snapshot.area_id, func.min(Snapshot.taken_at), func.max(Snapshot.taken_at))
        .filter_by(revision=import_id)
        .group_by(Snapshot.area_id)
    )
    for area_id, first_at, last_at in ctx.session.execute(snapshot_spans):
        bounds_us[area_id] += [to_us(first_at), to_us(last_at)]
    for series, instants_us in anchors_us.items():
        if series.area_id and series.kind in history.SNAPSHOT_KINDS:
            bounds_us[series.area_id] += [int(instants_us.min()), int(instants_us.max())]
    return {area_id: HistoryChange(min(instants_us), max(instants_us)) for area_id, instants_us in bounds_us.items()}


class RestoredSnapshots:
    """Follows the rows that one withdrawal restores, to tell which snapshots lose their loads and so become void.

    Pass every restored row to `track_rows`, and then call `assign_voided_snapshots`.
    """

    def __init__(self, ctx: Context, import_id: int, *, with_digest: bool) -> None:
        self.ctx = ctx
        self.import_id = import_id
        self._with_digest = with_digest
        self._digest = hashlib.sha256()
        self._load_revisions: dict[tuple[int | None, int], int] = {}
        """By area id and instant, the latest revision that still supplies a load that the import had sent, or 0."""

    def track_rows(self, series: Series, rows: RestoredRows) -> None:
        """Add restored rows to the digest, and note which revision supplies each instant's remaining node loads."""
        if self._with_digest and series.kind in history.SNAPSHOT_KINDS:
            self._digest.update(rows.values.tobytes())
        if series.kind == "node_loads":
            # Multiplying by the mask gives revision 0 to each place that is left without a value.
            latest_revisions = (rows.source_revisions * np.isfinite(rows.values)).max(axis=1, initial=0)
            for instant_us, revision in zip(rows.anchors_us.tolist(), latest_revisions.tolist(), strict=True):
                self._load_revisions[series.area_id, instant_us] = revision

    def store_for_trial_replay(self, series: Series, rows: RestoredRows, revision: int) -> None:
        """Write enough of the restored rows for a replay to read, without locking what a live snapshot writes.

        A row of node loads is needed only if it keeps a value, or if its snapshot came from another revision.
        """
        is_needed = np.ones(len(rows.anchors_us), bool)
        if series.kind == "node_loads":
            in_span = Snapshot.taken_at.between(to_utc(rows.anchors_us[0]), to_utc(rows.anchors_us[-1]))
            other_snapshots = (
                select(Snapshot.taken_at)
                .filter_by(area_id=series.area_id, voided_at=None)
                .where(in_span, Snapshot.revision != self.import_id)
            )
            other_instants_us = [to_us(taken_at) for taken_at in self.ctx.session.scalars(other_snapshots)]
            is_needed = np.isin(rows.anchors_us, other_instants_us) | np.isfinite(rows.values).any(axis=1)
        if is_needed.any():
            # Appending updates, and so locks, the series' database row. A copy outside the session avoids that.
            columns = {column.key: getattr(series, column.key) for column in inspect(Series).column_attrs}
            patch = Patch(Series(**columns), rows.anchors_us[is_needed], rows.values[is_needed])
            writing.append(self.ctx.session, [patch], revision, note_repeats=False)

    def assign_voided_snapshots(self, replays: Sequence[Replay], withdrawn_revisions: Sequence[int]) -> bytes:
        """Tell each replay which snapshots become void. Return a digest of those and of the restored readings."""
        for replay in replays:
            voided_instants_by_id = self._find_voided(replay.area.id, replay.change, withdrawn_revisions)
            replay.change = replace(replay.change, voided_instants_by_id=voided_instants_by_id)
            self._digest.update(np.array(sorted(voided_instants_by_id), np.int64).tobytes())
        return self._digest.digest()

    def _find_voided(self, area_id: int, change: HistoryChange, withdrawn_revisions: Sequence[int]) -> dict[int, int]:
        """Return the instant of each of the area's snapshots that becomes void, by the snapshot's id.

        A snapshot that a later import sent again is not void. It keeps its place in the order of arrival, and is
        replayed with the later import's loads. It becomes void when that import is withdrawn too.
        """
        load_instants_us = [instant_us for owner_id, instant_us in self._load_revisions if owner_id == area_id] or [0]
        among_loads = Snapshot.taken_at.between(to_utc(min(load_instants_us)), to_utc(max(load_instants_us)))
        candidates = (
            select(Snapshot.id, Snapshot.taken_at, Snapshot.revision)
            .filter_by(area_id=area_id, voided_at=None)
            .where(Snapshot.taken_at.between(to_utc(change.first_us), to_utc(change.last_us)))
            .where((Snapshot.revision == self.import_id) | (Snapshot.revision.in_(withdrawn_revisions) & among_loads))
        )
        voided_instants_by_id = {}
        for snapshot_id, taken_at, snapshot_revision in self.ctx.session.execute(candidates):
            instant_us = to_us(taken_at)
            # Where the import sent no loads, its own snapshot is void and any other is left as it is.
            default_revision = 0 if snapshot_revision == self.import_id else snapshot_revision
            load_revision = self._load_revisions.get((area_id, instant_us), default_revision)
            if load_revision < snapshot_revision:
                voided_instants_by_id[snapshot_id] = instant_us
        return voided_instants_by_id
