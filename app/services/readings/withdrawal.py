"""Take a wrong import back. A withdrawal is one more revision, so history and every past answer stay as they were.

A withdrawal restores the readings, withdraws the import's exclusions, reconciles what followed from its market reports,
and voids or replays its snapshots. A replay can be long, so most of it is done in a *trial* before the locks are taken:
the restored readings are written in a savepoint, replayed, and rolled back.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial

import numpy as np
from sqlalchemy import func, select, update

from app.calc.base.arrays import Ints
from app.db.models import Area, Exclusion, ImportWithdrawal, Revision, Series, Snapshot, Unit
from app.db.readings import reading, repeats, writing
from app.db.readings.series import SeriesCatalogue, place_times_us
from app.db.readings.writing import Patch
from app.db.sql_helpers import AdvisoryLock, lock
from app.db.transactions import insert_racing_row
from app.errors import ConflictError, join_names
from app.schemas.base.common import Explained
from app.schemas.base.kinds import READING_KINDS
from app.schemas.readings.imports import ImportOut, WithdrawalEffect, WithdrawalOptions
from app.services.base import audit, revisions
from app.services.base.context import Context
from app.services.compliance import exclusions, impact
from app.services.compliance.locks import BillingLockGuard
from app.services.ldf import history, replay
from app.services.ldf.replay_engine import Replay
from app.services.readings import first_release_repeats, imports
from app.services.readings.first_release_repeats import UnrecordedRepeat
from app.services.readings.ingest import market_reports
from app.services.readings.restored_snapshots import RestoredSnapshots, snapshot_changes_by_area
from app.services.readings.restoring import RestoredRows, Restorer
from app.services.registry import areas, units


def withdraw(ctx: Context, import_id: int, options: WithdrawalOptions) -> ImportOut:
    """Withdraw an import and return it. An import that is already withdrawn is returned as it is.

    A dry run does all that a real one does but replay snapshots, and also shows the effect on verdicts.
    Raise ConflictError if the import changed only nodes or units.
    """
    original = imports.read(ctx, import_id)
    if original.withdrawn_at:
        return original
    withdrawal = _Withdrawal.prepare(ctx, import_id, options)
    has_anything_to_undo = withdrawal.anchors_us or withdrawal.imported_exclusions or withdrawal.has_reports
    if original.rows_stored and not has_anything_to_undo:
        raise ConflictError(
            f"Import {import_id} changed only nodes or units.",
            "Correct or retire those; the audit log has their old values.",
        )
    if not ctx.dry_run:
        withdrawal.carry_out()
        return imports.read(ctx, import_id)

    unit_spans = withdrawal.affected_unit_spans(original)
    figures_before = impact.figures_by_year(ctx, unit_spans)
    effect = withdrawal.carry_out()
    effect.results = impact.result_changes(figures_before, impact.figures_by_year(ctx, unit_spans))
    return original.model_copy(update={"dry_run": True, "withdrawal": effect})


@dataclass
class _Withdrawal:
    """One import's withdrawal, while it is being carried out."""

    ctx: Context
    import_id: int
    options: WithdrawalOptions
    anchors_us: dict[Series, Ints]
    """The rows of each series in which the import wrote or repeated values."""
    imported_exclusions: list[Exclusion]
    """The exclusions that the import created or repeated, and that are not yet withdrawn."""
    has_reports: bool
    """Whether the import stored rows of the WESM's market reports."""
    counts: Counter[str] = field(default_factory=Counter)
    """The values "removed", "restored" and "kept", and the snapshots "voided"."""
    warnings: list[str] = field(default_factory=list)
    kept_value_revisions: set[int] = field(default_factory=set)
    """The revisions that also sent some of the import's values, which therefore stay."""
    trial_digest: bytes | None = None
    """The digest of the effect on snapshots, if those were replayed in a trial."""

    @classmethod
    def prepare(cls, ctx: Context, import_id: int, options: WithdrawalOptions) -> "_Withdrawal":
        """Find all that the import stored, without locking or changing anything."""
        anchors_us = _touched_rows(ctx, import_id)
        from_this_import = (Exclusion.import_id == import_id) | Exclusion.repeated_by.contains([import_id])
        statement = select(Exclusion).where(
            from_this_import, Exclusion.import_id.is_not(None), Exclusion.withdrawn_at.is_(None), ~Exclusion.inferred
        )
        imported_exclusions = list(ctx.session.scalars(statement.order_by(Exclusion.id)))
        has_reports = market_reports.has_reports(ctx, import_id)
        return cls(ctx, import_id, options, anchors_us, imported_exclusions, has_reports)

    def affected_unit_spans(self, original: ImportOut) -> list[tuple[str, datetime, datetime]]:
        """List the code of each unit whose figures the withdrawal can change, with the start and end of the change."""
        spans = [(span.unit, span.start, span.end) for span in original.spans if span.unit]
        for exclusion in self.imported_exclusions:
            for unit in impact.covered_units(self.ctx, exclusion):
                spans.append((unit.code, exclusion.starts_at, exclusion.ends_at))
        return spans + market_reports.affected_unit_spans(self.ctx, self.import_id)

    def carry_out(self) -> WithdrawalEffect:
        """Take the locks, restore the readings, withdraw the import's exclusions, and void its snapshots."""
        ctx = self.ctx
        import_id = self.import_id
        reason = self.options.reason
        replays = self._replay_and_lock()
        fleet = market_reports.lock_fleet(ctx) if self.has_reports else {}
        revision = revisions.reserve(ctx)
        lock_guard = BillingLockGuard(ctx, reason, only_warn=ctx.dry_run)
        withdrawn_revisions = self._record_withdrawal(revision)

        snapshots = RestoredSnapshots(ctx, import_id, with_digest=bool(self.trial_digest))
        for series, rows in self._restored_rows(self.anchors_us, withdrawn_revisions):
            self._store(series, rows, revision, lock_guard)
            snapshots.track_rows(series, rows)
        self.warnings += _kept_values_warnings(ctx, import_id, self.kept_value_revisions)

        withdrawn_exclusions = self._withdraw_exclusions(withdrawn_revisions)
        if self.has_reports:
            inference = market_reports.reconcile_with_reports(
                ctx, import_id, fleet.values(), reason, is_withdrawal=True
            )
            withdrawn_exclusions += inference.superseded
            self.warnings += inference.warnings

        self._require_same_as_trial(snapshots.assign_voided_snapshots(replays, withdrawn_revisions))
        self._void_snapshots_and_finish(replays)

        audit.record(
            ctx, "withdraw", "import", import_id, before={"withdrawn": False}, after={"withdrawn": True}, reason=reason
        )
        effect = WithdrawalEffect(
            values_removed=self.counts["removed"],
            values_restored=self.counts["restored"],
            values_kept=self.counts["kept"],
            snapshots_voided=self.counts["voided"],
            exclusions_withdrawn=[exclusion.id for exclusion in withdrawn_exclusions],
            warnings=list(dict.fromkeys(self.warnings + lock_guard.warnings())),
        )
        revisions.record(ctx, revision, "withdrawal", effect.model_dump(mode="json"))
        return effect

    @property
    def _knock_on_reason(self) -> str:
        """The reason that is recorded for the exclusions and factors that change because of the withdrawal."""
        return f"Import {self.import_id} was withdrawn"

    def _withdraw_exclusions(self, withdrawn_revisions: tuple[int, ...]) -> list[Exclusion]:
        """Withdraw and return each of the import's exclusions that no remaining import has also sent."""
        unsupported = [
            exclusion
            for exclusion in self.imported_exclusions
            if {exclusion.import_id, *exclusion.repeated_by} <= set(withdrawn_revisions)
        ]
        for exclusion in unsupported:
            exclusions.withdraw(self.ctx, exclusion.id, Explained(reason=self._knock_on_reason))
        return unsupported

    def _void_snapshots_and_finish(self, replays: Sequence[Replay]) -> None:
        """Mark each area's voided snapshots, and finish its replay unless this is a dry run."""
        ctx = self.ctx
        for area_replay in replays:
            voided_ids = list(area_replay.change.voided_instants_by_id)
            if voided_ids:
                voiding = update(Snapshot).where(Snapshot.id == func.any(voided_ids)).values(voided_at=ctx.stamp())
                ctx.session.execute(voiding)
            self.counts["voided"] += len(voided_ids)
            if not ctx.dry_run:
                area_replay.finish(self._knock_on_reason)

    def _replay_and_lock(self) -> list[Replay]:
        """Replay most of the affected snapshots, then take the owners' locks. Return the unfinished replays."""
        ctx = self.ctx
        changes = snapshot_changes_by_area(ctx, self.import_id, self.anchors_us)
        replays = [Replay(ctx, ctx.session.get_one(Area, area_id), changes[area_id]) for area_id in sorted(changes)]
        # A second request to withdraw the import waits on this lock, where it delays no live snapshot.
        ctx.session.execute(select(Revision.id).filter_by(id=self.import_id).with_for_update(key_share=True))
        replay.catch_up_and_lock(
            ctx,
            [] if ctx.dry_run else replays,
            lambda: _lock_owners(ctx, list(self.anchors_us), set(changes)),
            lambda: self._trial(replays),
        )
        return replays

    @contextmanager
    def _trial(self, replays: Sequence[Replay]) -> Iterator[None]:
        """Let this transaction alone see the snapshots' readings as they will be, until the block ends."""
        ctx = self.ctx
        snapshot_series = [series for series in self.anchors_us if series.kind in history.SNAPSHOT_KINDS]
        with replay.rolled_back_savepoint(ctx):
            revision = revisions.reserve(ctx)
            withdrawn_revisions = self._record_withdrawal(revision)
            snapshots = RestoredSnapshots(ctx, self.import_id, with_digest=True)
            for series, rows in self._restored_rows(snapshot_series, withdrawn_revisions):
                snapshots.track_rows(series, rows)
                snapshots.store_for_trial_replay(series, rows, revision)
            digest = snapshots.assign_voided_snapshots(replays, withdrawn_revisions)
            self._require_same_as_trial(digest)
            self.trial_digest = digest
            self.warnings = []  # The real withdrawal gives its own.
            yield

    def _require_same_as_trial(self, digest: bytes) -> None:
        """Start the request again if the withdrawal's effect has changed since its snapshots were replayed."""
        if self.trial_digest is not None and digest != self.trial_digest:
            raise replay.ConcurrentChangeError

    def _record_withdrawal(self, revision: int) -> tuple[int, ...]:
        """Record this withdrawal, and return the revisions of all withdrawn imports and of their withdrawals."""
        withdrawal = ImportWithdrawal(import_id=self.import_id, revision=revision, reason=self.options.reason)
        insert_racing_row(self.ctx.session, withdrawal)
        return revisions.withdrawn_import_and_withdrawal_revisions(self.ctx.session)

    def _restored_rows(
        self, touched_series: Iterable[Series], withdrawn_revisions: tuple[int, ...]
    ) -> Iterator[tuple[Series, RestoredRows]]:
        """Yield what these series should hold. No row comes twice, since a revision can write it only once."""
        ctx = self.ctx
        # Any import since the first withdrawn one may be the only remaining sender of a value.
        unrecorded = [
            repeat
            for repeat in first_release_repeats.unrecorded_repeats(ctx, min(withdrawn_revisions))
            if repeat.revision == self.import_id or repeat.revision not in withdrawn_revisions
        ]
        restorer = Restorer(ctx, self.import_id, withdrawn_revisions, partial(self._certain_repeats, unrecorded))

        # A unit's meter readings of different lengths replace one another, so those series are restored together.
        meter_series_by_unit: dict[Unit, list[Series]] = {}
        for series in touched_series:
            if series.kind == "unit_meters":
                unit = ctx.session.get_one(Unit, series.unit_id)
                meter_series = SeriesCatalogue(ctx.session, [unit], [series.kind]).series_of(unit, series.kind)
                if len(meter_series) > 1:
                    meter_series_by_unit[unit] = meter_series
                    continue
            for rows in restorer.restore_series(series, self.anchors_us[series]):
                yield series, rows
        no_rows = np.empty(0, np.int64)
        for unit, meter_series in meter_series_by_unit.items():
            anchors_us = {series: self.anchors_us.get(series, no_rows) for series in meter_series}
            yield from restorer.restore_meters(unit, anchors_us)

    def _certain_repeats(
        self, unrecorded: list[UnrecordedRepeat], series: Series, anchors_us: Ints
    ) -> list[UnrecordedRepeat]:
        """Pick the imports of release 1.0.0 that surely repeated these rows, and warn of later ones that may have."""
        session = self.ctx.session
        owner = session.get_one(Unit, series.unit_id) if series.unit_id else session.get_one(Area, series.area_id)
        # A forecast's anchor is its time of issue, about which an import's span says nothing.
        is_forecast = READING_KINDS[series.kind].has_issue_time
        certain = []
        for repeat in unrecorded:
            first_us, end_us = repeat.anchor_range_us(series)
            may_overlap = is_forecast or ((anchors_us >= first_us) & (anchors_us < end_us)).any()
            if not (repeat.applies_to(series, owner.code) and may_overlap):
                continue
            if not is_forecast and repeat.covers_all_stored_values(self.ctx, series):
                certain.append(repeat)
            elif repeat.revision > self.import_id:
                self.warnings.append(
                    f"Import {repeat.revision} was made by release 1.0.0, which did not record the values that it "
                    "repeated. Some may go with this one, so send its file again."
                )
        return certain

    def _store(self, series: Series, rows: RestoredRows, revision: int, lock_guard: BillingLockGuard) -> None:
        """Write restored rows, count what became of the import's values, and check for locked billing periods."""
        patch = Patch(series, rows.anchors_us, rows.values)
        (is_changed,) = writing.append(self.ctx.session, [patch], revision, note_repeats=False)
        has_value = np.isfinite(rows.values)
        is_kept = ~is_changed & has_value & (rows.source_revisions > 0)
        self.counts["removed"] += int((is_changed & ~has_value).sum())
        self.counts["restored"] += int((is_changed & has_value).sum())
        self.counts["kept"] += int(is_kept.sum())
        self.kept_value_revisions.update(np.unique(rows.source_revisions[is_kept]).tolist())
        if series.unit_id:
            unit = self.ctx.session.get_one(Unit, series.unit_id)
            starts_us = place_times_us(series, rows.anchors_us, is_changed.shape[1])
            lock_guard.check(unit, starts_us[is_changed])


def _touched_rows(ctx: Context, import_id: int) -> dict[Series, Ints]:
    """Return the distinct anchors of the rows that an import wrote or repeated, by series in order of id."""
    rows = [
        *reading.rows_written_by(ctx.session, import_id),
        *first_release_repeats.unrecorded_anchors(ctx, import_id),
        *repeats.rows_repeated_by(ctx.session, import_id),
    ]
    anchors_by_series_id = defaultdict[int, list[int]](list)
    for series_id, anchor_us in rows:
        anchors_by_series_id[series_id].append(anchor_us)
    statement = select(Series).where(Series.id.in_(anchors_by_series_id)).order_by(Series.id)
    return {series: np.unique(anchors_by_series_id[series.id]) for series in ctx.session.scalars(statement)}


def _kept_values_warnings(ctx: Context, import_id: int, kept_value_revisions: set[int]) -> list[str]:
    """Name the imports and posted snapshots that some values were kept for, as the audit log knows them."""
    statement = select(Revision).where(Revision.id == func.any(list(kept_value_revisions))).order_by(Revision.id)
    recorded = ctx.session.scalars(statement).all()
    earlier = [revision.id for revision in recorded if revision.origin == "import" and revision.id < import_id]
    later = [revision.id for revision in recorded if revision.origin == "import" and revision.id > import_id]
    posted = [revision for revision in recorded if revision.origin != "import"]
    causes = []
    if earlier:
        causes.append(f"import {join_names(earlier)} had already sent them.")
    if later:
        causes.append(f"import {join_names(later)} repeated or corrected them.")
    if posted:
        authors = join_names(dict.fromkeys(revision.author for revision in posted))
        numbers = join_names(revision.id for revision in posted)
        causes.append(f"{authors} also posted them in a snapshot. The audit log has that under revision {numbers}.")
    if len(recorded) < len(kept_value_revisions):
        causes.append("a posted snapshot repeated them. Release 1.1.0 kept no record of that post.")
    return [f"Some of its values were kept, since {cause}" for cause in causes]


def _lock_owners(ctx: Context, touched_series: Sequence[Series], snapshot_area_ids: set[int]) -> None:
    """Take the same locks as an import does in `OwnerResolver.lock_all`, in the same order, so as not to deadlock.

    An area's row guards its snapshots and its nodes' readings, and an advisory lock guards its other series.
    """
    row_locked_area_ids = set(snapshot_area_ids)
    series_locked_area_ids = set()
    for series in touched_series:
        if not series.area_id:
            continue
        if READING_KINDS[series.kind].locks_area_row:
            row_locked_area_ids.add(series.area_id)
        else:
            series_locked_area_ids.add(series.area_id)
    unit_ids = {series.unit_id for series in touched_series}

    session = ctx.session
    session.scalars(areas.with_row_lock(select(Area).where(Area.id.in_(row_locked_area_ids)).order_by(Area.id))).all()
    lock(session, AdvisoryLock.AREA_SERIES, series_locked_area_ids)
    # Unlike the areas' function, this one sorts by id itself.
    session.scalars(units.with_row_lock(select(Unit).where(Unit.id.in_(unit_ids)))).all()
