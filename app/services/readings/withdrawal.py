"""Take a wrong import back. That is one more revision, so the record and every past answer stay as they were."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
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
    """Withdraw an import and return it. Raise ConflictError if it changed only nodes or units."""
    before = imports.read(ctx, import_id)
    if before.withdrawn_at:
        return before
    withdrawal = _Withdrawal.of(ctx, import_id, options)
    if before.rows_stored and not (withdrawal.anchors_us or withdrawal.windows or withdrawal.has_reports):
        raise ConflictError(
            f"Import {import_id} changed only nodes or units. Correct or retire those; the audit "
            "log has their old values."
        )
    if not ctx.dry_run:
        withdrawal.carry_out()
        return imports.read(ctx, import_id)

    # A dry run does all that a real one does but replay snapshots, and also shows the effect on verdicts.
    spans = [(span.unit, span.start, span.end) for span in before.spans if span.unit]
    spans += [(unit.code, w.starts_at, w.ends_at) for w in withdrawal.windows for unit in impact.covered_units(ctx, w)]
    spans += market_reports.affected_unit_spans(ctx, import_id)
    figures_before = impact.figures_by_year(ctx, spans)
    effect = withdrawal.carry_out()
    effect.results = impact.result_changes(figures_before, impact.figures_by_year(ctx, spans))
    return before.model_copy(update={"dry_run": True, "withdrawal": effect})


@dataclass
class _Withdrawal:
    """One import's withdrawal, while it is being carried out."""

    ctx: Context
    import_id: int
    options: WithdrawalOptions
    anchors_us: dict[Series, Ints]
    """Where it wrote or repeated values."""
    windows: list[Exclusion]
    has_reports: bool
    counts: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    keepers: set[int] = field(default_factory=set)
    """The revisions that also sent some of its values, which therefore stay."""
    trial_digest: bytes | None = None
    """The digest of its effect on snapshots, if that was replayed before the locks were taken."""

    @classmethod
    def of(cls, ctx: Context, import_id: int, options: WithdrawalOptions) -> "_Withdrawal":
        written = [
            *reading.rows_written_by(ctx.session, import_id),
            *first_release_repeats.unrecorded_anchors(ctx, import_id),
        ]
        by_series = defaultdict[int, list[int]](list)
        for series_id, anchor_us in (*written, *repeats.rows_repeated_by(ctx.session, import_id)):
            by_series[series_id].append(anchor_us)
        touched = ctx.session.scalars(select(Series).where(Series.id.in_(by_series)).order_by(Series.id))
        named = (Exclusion.import_id == import_id) | Exclusion.repeated_by.contains([import_id])
        windows = select(Exclusion).where(
            named, Exclusion.import_id.is_not(None), Exclusion.withdrawn_at.is_(None), ~Exclusion.inferred
        )
        anchors_us = {series: np.unique(by_series[series.id]) for series in touched}
        return cls(
            ctx,
            import_id,
            options,
            anchors_us,
            list(ctx.session.scalars(windows.order_by(Exclusion.id))),
            market_reports.has_reports(ctx, import_id),
        )

    def carry_out(self) -> WithdrawalEffect:
        """Take the locks, restore the readings, withdraw the import's exclusions, and void its snapshots."""
        ctx = self.ctx
        import_id = self.import_id
        why = self.options.reason
        replays = self._lock_when_replayed()
        fleet = market_reports.lock_fleet(ctx) if self.has_reports else {}
        revision = revisions.reserve(ctx)
        guard = BillingLockGuard(ctx, why, only_warn=self.ctx.dry_run)
        withdrawn = self._register(revision)
        loads = RestoredSnapshots(ctx, import_id, with_digest=bool(self.trial_digest))
        for series, rows in self._restored(self.anchors_us, withdrawn):
            self._store(series, rows, revision, guard)
            loads.track_rows(series, rows)
        self.warnings += _kept_values_warnings(ctx, import_id, self.keepers)

        reason = f"Import {import_id} was withdrawn"
        windows = [window for window in self.windows if {window.import_id, *window.repeated_by} <= set(withdrawn)]
        for window in windows:
            exclusions.withdraw(ctx, window.id, Explained(reason=reason))
        if self.has_reports:
            inference = market_reports.reconcile_with_reports(ctx, import_id, fleet.values(), why, is_withdrawal=True)
            windows += inference.superseded
            self.warnings += inference.warnings
        self._require_same_as_trial(loads.assign_voided_snapshots(replays, withdrawn))
        for replaying in replays:
            if void_ids := list(replaying.change.voided_us):
                ctx.session.execute(
                    update(Snapshot).where(Snapshot.id == func.any(void_ids)).values(voided_at=ctx.stamp())
                )
            self.counts["voided"] += len(void_ids)
            if not self.ctx.dry_run:
                replaying.finish(reason)
        audit.record(
            ctx, "withdraw", "import", import_id, before={"withdrawn": False}, after={"withdrawn": True}, reason=why
        )
        effect = WithdrawalEffect(
            values_removed=self.counts["removed"],
            values_restored=self.counts["restored"],
            values_kept=self.counts["kept"],
            snapshots_voided=self.counts["voided"],
            exclusions_withdrawn=[window.id for window in windows],
            warnings=list(dict.fromkeys(self.warnings + guard.warnings())),
        )
        revisions.record(ctx, revision, "withdrawal", effect.model_dump(mode="json"))
        return effect

    def _lock_when_replayed(self) -> list[Replay]:
        """Replay most of the affected snapshots, then take the owners' locks. Return the unfinished replays."""
        ctx = self.ctx
        changes = snapshot_changes_by_area(self.ctx, self.import_id, self.anchors_us)
        replays = [Replay(ctx, ctx.session.get_one(Area, area_id), changes[area_id]) for area_id in sorted(changes)]
        # A second request to withdraw it waits here, where it holds no snapshot up.
        ctx.session.execute(select(Revision.id).filter_by(id=self.import_id).with_for_update(key_share=True))
        replay.catch_up_and_lock(
            ctx,
            [] if self.ctx.dry_run else replays,
            lambda: _lock(ctx, list(self.anchors_us), set(changes)),
            lambda: self._on_trial(replays),
        )
        return replays

    @contextmanager
    def _on_trial(self, replays: Sequence[Replay]) -> Iterator[None]:
        """Let this transaction alone see the snapshots' readings as they will be, until the block ends."""
        ctx = self.ctx
        of_snapshots = [series for series in self.anchors_us if series.kind in history.SNAPSHOT_KINDS]
        with replay.rolled_back_savepoint(ctx):
            revision = revisions.reserve(ctx)
            withdrawn = self._register(revision)
            loads = RestoredSnapshots(ctx, self.import_id, with_digest=True)
            for series, rows in self._restored(of_snapshots, withdrawn):
                loads.track_rows(series, rows)
                loads.store_for_trial_replay(series, rows, revision)
            digest = loads.assign_voided_snapshots(replays, withdrawn)
            self._require_same_as_trial(digest)
            self.trial_digest = digest
            self.warnings = []
            yield

    def _require_same_as_trial(self, digest: bytes) -> None:
        """Start the request again if the withdrawal's effect has changed since its snapshots were replayed."""
        if self.trial_digest is not None and digest != self.trial_digest:
            raise replay.ConcurrentChangeError

    def _register(self, revision: int) -> tuple[int, ...]:
        """Record this withdrawal, and return the revisions of all withdrawn imports and of their withdrawals."""
        withdrawal = ImportWithdrawal(import_id=self.import_id, revision=revision, reason=self.options.reason)
        insert_racing_row(self.ctx.session, withdrawal)
        return revisions.withdrawn_import_and_withdrawal_revisions(self.ctx.session)

    def _restored(self, touched: Iterable[Series], withdrawn: tuple[int, ...]) -> Iterator[tuple[Series, RestoredRows]]:
        """Yield what these series should hold. No row comes twice, since a revision can write it only once."""
        ctx = self.ctx
        # Any import since the first withdrawn one may be all that holds a value up.
        found = first_release_repeats.unrecorded_repeats(ctx, min(withdrawn))
        unrecorded = [old for old in found if old.revision == self.import_id or old.revision not in withdrawn]
        restorer = Restorer(ctx, self.import_id, withdrawn, partial(self._whole_repeats, unrecorded))
        of_several_lengths: dict[Unit, list[Series]] = {}
        for series in touched:
            if series.kind == "unit_meters":
                unit = ctx.session.get_one(Unit, series.unit_id)
                meters = SeriesCatalogue(ctx.session, [unit], [series.kind]).series_of(unit, series.kind)
                if len(meters) > 1:
                    of_several_lengths[unit] = meters
                    continue
            for rows in restorer.restore_series(series, self.anchors_us[series]):
                yield series, rows
        no_rows = np.empty(0, np.int64)
        for unit, meters in of_several_lengths.items():
            yield from restorer.restore_meters(
                unit, {series: self.anchors_us.get(series, no_rows) for series in meters}
            )

    def _whole_repeats(
        self, unrecorded: list[UnrecordedRepeat], series: Series, anchors_us: Ints
    ) -> list[UnrecordedRepeat]:
        """Pick the imports of release 1.0.0 that surely repeated these rows, and warn of any that may have."""
        session = self.ctx.session
        owner = session.get_one(Unit, series.unit_id) if series.unit_id else session.get_one(Area, series.area_id)
        whole = []
        for old in unrecorded:
            first_us, end_us = old.anchor_range_us(series)
            is_near = (
                READING_KINDS[series.kind].has_issue_time or ((anchors_us >= first_us) & (anchors_us < end_us)).any()
            )
            if not (old.applies_to(series, owner.code) and is_near):
                continue
            if not READING_KINDS[series.kind].has_issue_time and old.repeats_all_in_its_span(self.ctx, series):
                whole.append(old)
            elif old.revision > self.import_id:
                self.warnings.append(
                    f"Import {old.revision} was made by release 1.0.0, which did not record the values that it "
                    "repeated. Some may go with this one, so send its file again."
                )
        return whole

    def _store(self, series: Series, rows: RestoredRows, revision: int, guard: BillingLockGuard) -> None:
        """Write restored rows, and count what became of the import's values."""
        patch = Patch(series, rows.anchors_us, rows.values)
        (changed,) = writing.append(self.ctx.session, [patch], revision, note_repeats=False)
        has_value = np.isfinite(rows.values)
        is_kept = ~changed & has_value & (rows.source_revisions > 0)
        self.counts["removed"] += int((changed & ~has_value).sum())
        self.counts["restored"] += int((changed & has_value).sum())
        self.counts["kept"] += int(is_kept.sum())
        self.keepers.update(np.unique(rows.source_revisions[is_kept]).tolist())
        if series.unit_id:
            unit = self.ctx.session.get_one(Unit, series.unit_id)
            guard.check(unit, place_times_us(series, rows.anchors_us, changed.shape[1])[changed])


def _kept_values_warnings(ctx: Context, import_id: int, keepers: set[int]) -> list[str]:
    """Name the imports and posted snapshots that some values were kept for, as the audit log knows them."""
    statement = select(Revision).where(Revision.id == func.any(list(keepers))).order_by(Revision.id)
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
    if len(recorded) < len(keepers):
        causes.append("a posted snapshot repeated them. Release 1.1.0 kept no record of that post.")
    return [f"Some of its values were kept, since {cause}" for cause in causes]


def _lock(ctx: Context, touched: Sequence[Series], with_snapshots: set[int]) -> None:
    """The same locks as an import takes, in the same order."""
    by_row = with_snapshots | {s.area_id for s in touched if s.area_id and READING_KINDS[s.kind].locks_area_row}
    ctx.session.scalars(areas.with_row_lock(select(Area).where(Area.id.in_(by_row)).order_by(Area.id))).all()
    lock(
        ctx.session,
        AdvisoryLock.AREA_SERIES,
        {s.area_id for s in touched if s.area_id and not READING_KINDS[s.kind].locks_area_row},
    )
    ctx.session.scalars(
        units.with_row_lock(select(Unit).where(Unit.id.in_({series.unit_id for series in touched})))
    ).all()
