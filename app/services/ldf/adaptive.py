"""Feed the adaptive factor model, for one nodal forecast or for a backtest."""

import zlib
from collections.abc import Mapping
from functools import partial
from itertools import pairwise

import numpy as np
from sqlalchemy import func, select

from app.calc.base.arrays import Floats, Ints
from app.calc.base.clock import DAY_US, INTERVAL_US, to_date, to_utc
from app.calc.ldf import adaptive as method
from app.calc.ldf.cadence import (
    HALF_INTERVAL_US,
    Cadence,
    MarkAlignment,
    align_to_marks,
    cadence_of_day,
    effective_cadence,
)
from app.calc.ldf.past_days import MARKS_PER_DAY, MarkRange, fit_day_of
from app.calc.ldf.share_features import PROFILE_DAYS, required_marks
from app.calc.ldf.shares import ShareHistory, reference_shares
from app.calc.ldf.transfers import AbsorbedTransfer, Transfer, adjust_history_for_transfers
from app.calc.screening.events import node_event_mask
from app.db.models import Snapshot
from app.services.base import fitted_models, revisions
from app.services.base.context import Context
from app.services.ldf.history import MAX_INSTANT_US, SnapshotHistory, snapshot_instants_us
from app.services.ldf.store import load_transfers_around, marks_between
from app.services.screening import stored_flags
from app.services.screening.operator_decisions import events_between


def snapshots_on_marks(
    ctx: Context, history: SnapshotHistory, first_us: int, last_us: int, known_by_us: int = MAX_INSTANT_US
) -> MarkAlignment:
    until_us = min(last_us + HALF_INTERVAL_US - 1, known_by_us)
    return align_to_marks(snapshot_instants_us(ctx, history.area, first_us - HALF_INTERVAL_US, until_us))


def nearest_snapshots_us(ctx: Context, history: SnapshotHistory, times_us: Ints) -> Ints:
    """For each time, the snapshot within half a step of it that is nearest to a mark, or -1."""
    around_us = snapshot_instants_us(
        ctx, history.area, int(times_us.min()) - HALF_INTERVAL_US, int(times_us.max()) + HALF_INTERVAL_US - 1
    )
    firsts, ends = (
        np.searchsorted(around_us, times_us + shift_us) for shift_us in (-HALF_INTERVAL_US, HALF_INTERVAL_US)
    )
    return np.array(
        [
            align_to_marks(around_us[first:end]).instants_us[0] if end > first else -1
            for first, end in zip(firsts, ends, strict=True)
        ],
        np.int64,
    )


class FactorForecaster:
    def __init__(
        self,
        ctx: Context,
        history: SnapshotHistory,
        absorbed: Mapping[int, AbsorbedTransfer],
        known_by_us: int = MAX_INSTANT_US,
    ) -> None:
        self.absorbed_transfers = absorbed
        self.ctx, self.history, self.area, self.known_by_us = ctx, history, history.area, known_by_us
        self._models: dict[int, method.ShareModel | None] = {}
        self._cadence_of_day: dict[int, Cadence | None] = {}
        self._cadence_on: dict[int, Cadence] = {}

    def model_for(self, day: int) -> method.ShareModel | None:
        """While the fortnight's model has too short a history, or an outdated cadence, one is fitted each day."""
        if self.cadence_on(fit_day_of(day)) != self.cadence_on(day):
            return self._fit(day)
        model = self._fit(fit_day_of(day))
        return model if model and model.training_days >= method.FULL_TRUST_DAYS else self._fit(day)

    def cadence_on(self, day: int) -> Cadence:
        """From the snapshots of the days before it."""
        if day not in self._cadence_on:
            days = range(day - method.TRAINING_DAYS, day)
            if unread := [earlier for earlier in days if earlier not in self._cadence_of_day]:
                self._read_cadences(range(unread[0], unread[-1] + 1))
            self._cadence_on[day] = effective_cadence([self._cadence_of_day[earlier] for earlier in days])
        return self._cadence_on[day]

    def _read_cadences(self, days: range) -> None:
        edges_us = [self.area.clock.midnight_us(to_date(day)) - HALF_INTERVAL_US for day in (*days, days.stop)]
        instants_us = snapshot_instants_us(self.ctx, self.area, edges_us[0], edges_us[-1] - 1)
        for day, (first, end) in zip(days, pairwise(np.searchsorted(instants_us, edges_us)), strict=True):
            self._cadence_of_day[day] = cadence_of_day(instants_us[first:end])

    def forecast(self, model: method.ShareModel, origins_us: Ints, horizons_marks: list[int]) -> Floats:
        """Horizon by origin by node, from the snapshots at these marks."""
        # The slow cadences also read the 24 hours before each past day's row.
        depth_days = PROFILE_DAYS + (2 if model.cadence.is_slow else 1)
        marks = marks_between(self.ctx, self.area, int(origins_us[0]) - depth_days * DAY_US, int(origins_us[-1]))
        rows = marks.index(origins_us)
        reads_little = len(rows) == 1 and not model.cadence.is_slow
        needed = required_marks(marks, int(rows[0]), method.MAX_HORIZON_MARKS) if reads_little else None
        shares = ShareHistory(marks, *self._loads(marks, needed), model.reference_shares, model.cadence)
        predicted = method.predict(model, shares, rows, horizons_marks)
        return np.where(self.history.nodes.is_real_time, predicted, np.nan)

    def _fit(self, day: int) -> method.ShareModel | None:
        if day not in self._models:
            last_us = self.area.clock.midnight_us(to_date(day)) - INTERVAL_US
            marks = marks_between(
                self.ctx, self.area, last_us - (method.TRAINING_DAYS + PROFILE_DAYS) * DAY_US, last_us
            )
            window = Snapshot.taken_at.between(
                to_utc(marks.first_us - HALF_INTERVAL_US), to_utc(last_us + HALF_INTERVAL_US - 1)
            )
            # Every change to a snapshot's loads adds a row or voids one.
            tally = select(func.count(), func.count(Snapshot.voided_at), func.max(Snapshot.revision))
            counts = self.ctx.session.execute(tally.where(Snapshot.area_id == self.area.id, window)).one()
            nonces = revisions.nonces(self.ctx, [counts[-1] or 0])
            unmeasured = np.flatnonzero(~self.history.nodes.is_real_time).tolist()
            cadence, day_types = self.cadence_on(day), marks.day_types[::MARKS_PER_DAY].tolist()
            purpose = f"factors {method.VERSION} {cadence.minutes} {zlib.crc32(repr(unmeasured).encode())}"
            inputs = (
                tuple(counts),
                nonces,
                unmeasured,
                day_types,
                self._judged(marks),
            )
            load = partial(self._training, marks, cadence)
            arrays = fitted_models.get_or_fit(self.ctx, self.area, purpose, day, inputs, load).arrays
            self._models[day] = (
                method.ShareModel.from_arrays(cadence, arrays).padded_to_width(len(self.history.nodes))
                if arrays
                else None
            )
        return self._models[day]

    def _judged(self, marks: MarkRange) -> tuple[object, ...]:
        """All that screening and the operator have said of these marks."""
        last_us = int(marks.instants_us[-1]) + HALF_INTERVAL_US
        transfers = [(transfer, self.absorbed_transfers.get(transfer.id)) for transfer in self._transfers(marks)]
        flags = stored_flags.digest(self.ctx, self.area, marks.first_us - HALF_INTERVAL_US, last_us - 1)
        return flags, events_between(self.ctx, self.area, marks.first_us, last_us), transfers

    def _transfers(self, marks: MarkRange) -> list[Transfer]:
        around = load_transfers_around(self.ctx, self.area, marks.instants_us[:1])
        return [transfer for transfer in around if transfer.start_us <= marks.instants_us[-1]]

    def history_change_times_us(self, first_us: int, last_us: int) -> Ints:
        """The marks from which the past looks different: a reading is contradicted, or a lasting transfer begins."""
        flags = stored_flags.load_between(self.ctx, self.area, first_us - HALF_INTERVAL_US, last_us).items()
        turns_us = [
            flag.detected_at_us - HALF_INTERVAL_US + 1
            for us, held in flags
            for flag in held
            if flag.detected_at_us > us
        ]
        turns_us += [transfer.start_us for transfer in load_transfers_around(self.ctx, self.area, np.array([first_us]))]
        return np.array(sorted(turns_us), np.int64)

    def _training(self, marks: MarkRange, cadence: Cadence) -> fitted_models.FitFunction:
        return partial(_train, marks, cadence, *self._loads(marks, None))

    def _loads(self, marks: MarkRange, needed: Ints | None) -> tuple[Ints, Floats]:
        found = snapshots_on_marks(self.ctx, self.history, marks.first_us, int(marks.instants_us[-1]), self.known_by_us)
        held = marks.index(found.marks_us)
        wanted = np.ones(len(held), bool) if needed is None else np.isin(held, needed)
        # Single precision halves the memory of six weeks of a large area, and is far finer than telemetry.
        loads_mw, first = np.empty((wanted.sum(), len(self.history.nodes)), np.float32), 0
        known_by_us = min(self.known_by_us, int(marks.instants_us[-1]) + HALF_INTERVAL_US - 1)
        events, transfers = events_between(self.ctx, self.area, marks.first_us, known_by_us), self._transfers(marks)
        for chunk in self.history.split_into_chunks(found.instants_us[wanted]):
            believed_mw, _ = self.history.trusted_loads_and_demand_mw(chunk, known_by_us=known_by_us, stand_ins=True)
            believed_mw, typical = adjust_history_for_transfers(
                believed_mw, chunk, 1, transfers, self.absorbed_transfers
            )
            typical &= self.history.nodes.is_real_time & ~node_event_mask(events, chunk, len(self.history.nodes))
            loads_mw[first : first + len(chunk)] = np.where(typical, believed_mw, np.nan)
            first += len(chunk)
        return held[wanted], loads_mw


def _train(marks: MarkRange, cadence: Cadence, held: Ints, loads_mw: Floats) -> fitted_models.ModelArrays:
    rows = held[held >= max(PROFILE_DAYS * MARKS_PER_DAY, held[0] + MARKS_PER_DAY)] if len(held) else held
    if cadence.days_covered(rows) < method.MIN_TRAINING_DAYS:
        return {}
    reference = reference_shares(loads_mw[-len(rows) :])
    if np.isnan(reference).all():
        return {}
    shares = ShareHistory(marks, held, loads_mw, reference, cadence)
    return method.fit(shares, rows).to_arrays()
