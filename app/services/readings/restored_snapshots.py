"""What withdrawing an import does to snapshots: which become void, and which are replayed with other readings."""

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
    """By area, the span of the import's loads, balances and snapshots."""
    bounds_us = defaultdict[int, list[int]](list)
    spans = select(Snapshot.area_id, func.min(Snapshot.taken_at), func.max(Snapshot.taken_at))
    for area_id, first_at, last_at in ctx.session.execute(
        spans.filter_by(revision=import_id).group_by(Snapshot.area_id)
    ):
        bounds_us[area_id] += [to_us(first_at), to_us(last_at)]
    for series, instants_us in anchors_us.items():
        if series.area_id and series.kind in history.SNAPSHOT_KINDS:
            bounds_us[series.area_id] += [int(instants_us.min()), int(instants_us.max())]
    return {area_id: HistoryChange(min(instants_us), max(instants_us)) for area_id, instants_us in bounds_us.items()}


class RestoredSnapshots:
    def __init__(self, ctx: Context, import_id: int, *, with_digest: bool) -> None:
        self.ctx, self.import_id, self._with_digest = ctx, import_id, with_digest
        self._digest = hashlib.sha256()
        self._load_sources: dict[tuple[int | None, int], int] = {}
        """By area and instant, the last standing revision among the node loads that the import had sent."""

    def track_rows(self, series: Series, rows: RestoredRows) -> None:
        if self._with_digest and series.kind in history.SNAPSHOT_KINDS:
            self._digest.update(rows.values.tobytes())
        if series.kind == "node_loads":
            latest = (rows.source_revisions * np.isfinite(rows.values)).max(axis=1, initial=0).tolist()
            pairs = zip(rows.anchors_us.tolist(), latest, strict=True)
            self._load_sources |= {(series.area_id, instant_us): source for instant_us, source in pairs}

    def store_for_trial_replay(self, series: Series, rows: RestoredRows, revision: int) -> None:
        """Enough of the rows for a replay to read, without locking anything that a live snapshot writes."""
        needed = np.ones(len(rows.anchors_us), bool)
        if series.kind == "node_loads":
            others = select(Snapshot.taken_at).filter_by(area_id=series.area_id, voided_at=None)
            span = Snapshot.taken_at.between(to_utc(rows.anchors_us[0]), to_utc(rows.anchors_us[-1]))
            others_us = list(
                map(to_us, self.ctx.session.scalars(others.where(span, Snapshot.revision != self.import_id)))
            )
            needed = np.isin(rows.anchors_us, others_us) | np.isfinite(rows.values).any(axis=1)
        if needed.any():
            # Appending marks the series' row, so it is given a copy that is outside the session.
            unlocked = Series(**{column.key: getattr(series, column.key) for column in inspect(Series).column_attrs})
            patch = Patch(unlocked, rows.anchors_us[needed], rows.values[needed])
            writing.append(self.ctx.session, [patch], revision, note_repeats=False)

    def assign_voided_snapshots(self, replays: Sequence[Replay], withdrawn: Sequence[int]) -> bytes:
        """Tell each replay which snapshots become void. Gives a digest of those and of the restored readings."""
        for replaying in replays:
            voided_us = self._voided_us(replaying.area.id, replaying.change, withdrawn)
            replaying.change = replace(replaying.change, voided_us=voided_us)
            self._digest.update(np.array(sorted(voided_us), np.int64).tobytes())
        return self._digest.digest()

    def _voided_us(self, area_id: int, change: HistoryChange, withdrawn: Sequence[int]) -> dict[int, int]:
        """One that a later import sent again keeps its turn, and is replayed with that import's loads."""
        instants_us = [us for owner_id, us in self._load_sources if owner_id == area_id] or [0]
        nearby = Snapshot.taken_at.between(to_utc(min(instants_us)), to_utc(max(instants_us)))
        statement = select(Snapshot.id, Snapshot.taken_at, Snapshot.revision).filter_by(area_id=area_id, voided_at=None)
        statement = statement.where(Snapshot.taken_at.between(to_utc(change.first_us), to_utc(change.last_us)))
        statement = statement.where((Snapshot.revision == self.import_id) | (Snapshot.revision.in_(withdrawn) & nearby))
        return {
            snapshot_id: to_us(taken_at)
            for snapshot_id, taken_at, revision in self.ctx.session.execute(statement)
            if self._load_sources.get((area_id, to_us(taken_at)), 0 if revision == self.import_id else revision)
            < revision
        }
