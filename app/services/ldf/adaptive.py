"""Load the history that the adaptive factor model needs, fit the model and run it, for a forecast or a backtest.

A `day` is a date's number on the area's clock. The *cadence* is the usual gap between the area's snapshots.
"""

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
    """Pair each mark from `first_us` to `last_us` with its nearest snapshot, leaving out the marks that have none.

    Snapshots after `known_by_us` are ignored.
    """
    until_us = min(last_us + HALF_INTERVAL_US - 1, known_by_us)
    return align_to_marks(snapshot_instants_us(ctx, history.area, first_us - HALF_INTERVAL_US, until_us))


def nearest_snapshots_us(ctx: Context, history: SnapshotHistory, times_us: Ints) -> Ints:
    """Return for each time the instant of a snapshot within 2.5 minutes of it, or -1 if there is none.

    `times_us` must not be empty, and should be five-minute marks: the nearest of several snapshots is then chosen. For
    a time between two marks, the choice is the snapshot nearest to the earlier mark, if any rounds to that mark.
    """
    instants_us = snapshot_instants_us(
        ctx, history.area, int(times_us.min()) - HALF_INTERVAL_US, int(times_us.max()) + HALF_INTERVAL_US - 1
    )
    window_starts = np.searchsorted(instants_us, times_us - HALF_INTERVAL_US)
    window_ends = np.searchsorted(instants_us, times_us + HALF_INTERVAL_US)
    nearest_us = np.full(len(times_us), -1, np.int64)
    for index, (start, end) in enumerate(zip(window_starts, window_ends, strict=True)):
        if end > start:
            nearest_us[index] = align_to_marks(instants_us[start:end]).instants_us[0]
    return nearest_us


class FactorForecaster:
    """Forecasts each measured node's share of one area's load, and caches the models and cadences that it needs.

    `absorbed_transfers` are those of the factor table, by id. No load, and no flag, from after `known_by_us` is used.
    """

    def __init__(
        self,
        ctx: Context,
        history: SnapshotHistory,
        absorbed_transfers: Mapping[int, AbsorbedTransfer],
        known_by_us: int = MAX_INSTANT_US,
    ) -> None:
        self.ctx = ctx
        self.history = history
        self.area = history.area
        self.absorbed_transfers = absorbed_transfers
        self.known_by_us = known_by_us
        self._model_by_fit_day: dict[int, method.ShareModel | None] = {}
        self._observed_cadence_by_day: dict[int, Cadence | None] = {}
        self._working_cadence_by_day: dict[int, Cadence] = {}

    def model_for(self, day: int) -> method.ShareModel | None:
        """Return the model to forecast with on this day, or None if history is too short or the fit cannot be awaited.

        A model is fitted every fortnight. While that one has a short history or an outdated cadence, each day gets its
        own.
        """
        fortnight_start = fit_day_of(day)
        if self.cadence_on(fortnight_start) == self.cadence_on(day):
            model = self._model_fitted_on(fortnight_start)
            if model and model.training_days >= method.FULL_TRUST_DAYS:
                return model
        return self._model_fitted_on(day)

    def cadence_on(self, day: int) -> Cadence:
        """Return the cadence that the model works at on this day, judged by the snapshots of the days before it."""
        if day not in self._working_cadence_by_day:
            past_days = range(day - method.TRAINING_DAYS, day)
            unread_days = [past_day for past_day in past_days if past_day not in self._observed_cadence_by_day]
            if unread_days:
                self._read_observed_cadences(range(unread_days[0], unread_days[-1] + 1))
            observed = [self._observed_cadence_by_day[past_day] for past_day in past_days]
            self._working_cadence_by_day[day] = effective_cadence(observed)
        return self._working_cadence_by_day[day]

    def forecast(self, model: method.ShareModel, origins_us: Ints, horizons_marks: list[int]) -> Floats:
        """Return the forecast shares, horizon by origin by node. The origins are marks in time order.

        A share is NaN for a node that is not real-time or has no load at the origin, and beyond the model's horizons.
        """
        # The slow cadences also read the 24 hours before each past day's row.
        depth_days = PROFILE_DAYS + (2 if model.cadence.is_slow else 1)
        marks = marks_between(self.ctx, self.area, int(origins_us[0]) - depth_days * DAY_US, int(origins_us[-1]))
        origin_rows = marks.index(origins_us)
        needed_rows = None
        if len(origin_rows) == 1 and not model.cadence.is_slow:
            # One five-minute forecast reads only a small part of the past weeks.
            needed_rows = required_marks(marks, int(origin_rows[0]), method.MAX_HORIZON_MARKS)
        shares = ShareHistory(marks, *self._read_loads(marks, needed_rows), model.reference_shares, model.cadence)
        predicted = method.predict(model, shares, origin_rows, horizons_marks)
        return np.where(self.history.nodes.is_real_time, predicted, np.nan)

    def history_change_times_us(self, first_us: int, last_us: int) -> Ints:
        """Return, in order, the times from which the past looks different to the model.

        The past changes when a snapshot flags the one before it, and when a transfer begins. Origins can be forecast
        in one batch only if no such time lies between them.
        """
        times_us = []
        flags_by_instant = stored_flags.load_between(self.ctx, self.area, first_us - HALF_INTERVAL_US, last_us)
        for instant_us, flags in flags_by_instant.items():
            for flag in flags:
                if flag.detected_at_us > instant_us:
                    # A mark sees the snapshots until half an interval after it.
                    times_us.append(flag.detected_at_us - HALF_INTERVAL_US + 1)
        transfers = load_transfers_around(self.ctx, self.area, np.array([first_us]))
        times_us += [transfer.start_us for transfer in transfers]
        return np.array(sorted(times_us), np.int64)

    def _read_observed_cadences(self, days: range) -> None:
        day_edges_us = [self.area.clock.midnight_us(to_date(day)) - HALF_INTERVAL_US for day in (*days, days.stop)]
        instants_us = snapshot_instants_us(self.ctx, self.area, day_edges_us[0], day_edges_us[-1] - 1)
        edge_indexes = np.searchsorted(instants_us, day_edges_us)
        for day, (start, end) in zip(days, pairwise(edge_indexes), strict=True):
            self._observed_cadence_by_day[day] = cadence_of_day(instants_us[start:end])

    def _model_fitted_on(self, day: int) -> method.ShareModel | None:
        if day not in self._model_by_fit_day:
            self._model_by_fit_day[day] = self._load_or_fit(day)
        return self._model_by_fit_day[day]

    def _load_or_fit(self, day: int) -> method.ShareModel | None:
        """Return the model of the weeks before this day. It is fitted unless one with the same inputs is stored."""
        last_us = self.area.clock.midnight_us(to_date(day)) - INTERVAL_US
        first_us = last_us - (method.TRAINING_DAYS + PROFILE_DAYS) * DAY_US
        marks = marks_between(self.ctx, self.area, first_us, last_us)

        # Every change to a snapshot's loads adds a row or voids one, so these three figures stand for the loads.
        in_window = Snapshot.taken_at.between(
            to_utc(marks.first_us - HALF_INTERVAL_US), to_utc(last_us + HALF_INTERVAL_US - 1)
        )
        tally = select(func.count(), func.count(Snapshot.voided_at), func.max(Snapshot.revision))
        tally = tally.where(Snapshot.area_id == self.area.id, in_window)
        snapshot_count, voided_count, last_revision = self.ctx.session.execute(tally).one()
        nonces = revisions.nonces(self.ctx, [last_revision or 0])
        unmeasured_positions = np.flatnonzero(~self.history.nodes.is_real_time).tolist()
        cadence = self.cadence_on(day)
        day_types = marks.day_types[::MARKS_PER_DAY].tolist()

        # The reprs of `purpose` and `inputs` make up the stored model's key.
        purpose = f"factors {method.VERSION} {cadence.minutes} {zlib.crc32(repr(unmeasured_positions).encode())}"
        inputs = (
            (snapshot_count, voided_count, last_revision),
            nonces,
            unmeasured_positions,
            day_types,
            self._flags_events_and_transfers(marks),
        )
        prepare_fit = partial(self._prepare_fit, marks, cadence)
        arrays = fitted_models.get_or_fit(self.ctx, self.area, purpose, day, inputs, prepare_fit).arrays
        if not arrays:
            return None
        return method.ShareModel.from_arrays(cadence, arrays).padded_to_width(len(self.history.nodes))

    def _flags_events_and_transfers(self, marks: MarkRange) -> tuple[object, ...]:
        """Return all that screening and the operator have said of these marks, for a model's key."""
        end_us = int(marks.instants_us[-1]) + HALF_INTERVAL_US
        transfers = [(transfer, self.absorbed_transfers.get(transfer.id)) for transfer in self._transfers(marks)]
        flags_digest = stored_flags.digest(self.ctx, self.area, marks.first_us - HALF_INTERVAL_US, end_us - 1)
        events = events_between(self.ctx, self.area, marks.first_us, end_us)
        return flags_digest, events, transfers

    def _transfers(self, marks: MarkRange) -> list[Transfer]:
        """Return the transfers that had begun by the last mark, but for those that ended well before the first."""
        transfers = load_transfers_around(self.ctx, self.area, marks.instants_us[:1])
        return [transfer for transfer in transfers if transfer.start_us <= marks.instants_us[-1]]

    def _prepare_fit(self, marks: MarkRange, cadence: Cadence) -> fitted_models.FitFunction:
        """Read the training loads, and return a fit that needs no database, and so can run in another process."""
        rows, loads_mw = self._read_loads(marks, needed_rows=None)
        return partial(_train, marks, cadence, rows, loads_mw)

    def _read_loads(self, marks: MarkRange, needed_rows: Ints | None) -> tuple[Ints, Floats]:
        """Return the indexes of the marks that have a snapshot, and those snapshots' loads in MW, mark by node.

        With `needed_rows`, only those marks are read. Loads are screened, and adjusted for absorbed transfers. They are
        NaN for nodes that are not real-time, and where an event or a transfer makes them untypical.
        """
        nodes = self.history.nodes
        last_mark_us = int(marks.instants_us[-1])
        snapshots = snapshots_on_marks(self.ctx, self.history, marks.first_us, last_mark_us, self.known_by_us)
        rows = marks.index(snapshots.marks_us)
        is_needed = np.ones(len(rows), bool) if needed_rows is None else np.isin(rows, needed_rows)
        known_by_us = min(self.known_by_us, last_mark_us + HALF_INTERVAL_US - 1)
        events = events_between(self.ctx, self.area, marks.first_us, known_by_us)
        transfers = self._transfers(marks)

        # Single precision halves the memory of six weeks of a large area, and is far finer than telemetry.
        loads_mw = np.empty((is_needed.sum(), len(nodes)), np.float32)
        filled = 0
        length_us = 1  # A snapshot is an instant, and not an interval.
        for chunk_us in self.history.split_into_chunks(snapshots.instants_us[is_needed]):
            trusted_mw, _ = self.history.trusted_loads_and_demand_mw(chunk_us, known_by_us=known_by_us, stand_ins=True)
            trusted_mw, is_typical = adjust_history_for_transfers(
                trusted_mw, chunk_us, length_us, transfers, self.absorbed_transfers
            )
            is_typical &= nodes.is_real_time & ~node_event_mask(events, chunk_us, len(nodes))
            loads_mw[filled : filled + len(chunk_us)] = np.where(is_typical, trusted_mw, np.nan)
            filled += len(chunk_us)
        return rows[is_needed], loads_mw


def _train(marks: MarkRange, cadence: Cadence, rows: Ints, loads_mw: Floats) -> fitted_models.ModelArrays:
    """Fit a model to the loads at these rows of `marks`. Return no arrays if there is too little to learn from."""
    training_rows = rows
    if len(rows):
        # The profile's days, and the first day of snapshots, serve only as the past of later rows.
        first_training_row = max(PROFILE_DAYS * MARKS_PER_DAY, rows[0] + MARKS_PER_DAY)
        training_rows = rows[rows >= first_training_row]
    if cadence.days_covered(training_rows) < method.MIN_TRAINING_DAYS:
        return {}
    reference = reference_shares(loads_mw[-len(training_rows) :])
    if np.isnan(reference).all():
        return {}
    shares = ShareHistory(marks, rows, loads_mw, reference, cadence)
    return method.fit(shares, training_rows).to_arrays()
