"""Fit the adaptive demand model and forecast with it. Single runs and backtests share this code, so they agree.

The mathematics is in `app.calc.predispatch.adaptive`. This module loads its inputs and caches its models. A peer is
another area in the same time zone whose demand the model also reads. A residual is how far a change in demand departed
from the usual change at that time of day.
"""

import dataclasses
from dataclasses import asdict, dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from sqlalchemy import select

from app.calc.base.arrays import Floats, Ints, Mask, fill_missing, nan_array, pad_to_width
from app.calc.base.clock import DAY_US, INTERVAL_MINUTES, INTERVAL_US, to_date
from app.calc.ldf.past_days import MARKS_PER_DAY, MarkRange, fit_day_of
from app.calc.predispatch import adaptive as method
from app.calc.predispatch.features import LOOKBACK_DAYS, DemandSignal, PastDays, build_features, trailing_sum
from app.calc.predispatch.formulas import RUN_INTERVALS
from app.calc.screening.series import LOOKBACK_US
from app.db.models import Area
from app.db.readings.series import Readings, SeriesCatalogue
from app.schemas.predispatch.runs import DemandField
from app.schemas.screening.flags import Flag
from app.services.base import fitted_models, revisions
from app.services.base.context import Context
from app.services.ldf.store import marks_between
from app.services.predispatch.history import InitialDemand, is_affected_by_events
from app.services.screening.operator_decisions import OperatorDecisions, events_between
from app.services.screening.series import ScreenedSeries, screened_demand
from app.services.screening.snapshot_demand import measured_demand

PROFILE_BAND_WIDENING = 0.25
"""How much wider the band is when the profile method has all the weight, since its errors are that much larger."""
_CAP_TOLERANCE_MW = 1e-9
_FITTING_PROGRESS = 0.8
_FORECASTING_PROGRESS = 0.2
"""The shares of a job's progress bar that fitting and forecasting take."""


class _AreaDemand(NamedTuple):
    """One area's demand as the model sees it. Each array has a value for every mark of a `MarkRange`."""

    series: ScreenedSeries
    typical_mw: Floats
    """The trusted demand, with NaN in events."""
    set_aside: Mask
    """Where screening set a reading aside, outside events. The model bridges these gaps."""
    in_event: Mask


class FittedDemandModel(NamedTuple):
    """A model that is ready to use, with the peers whose demand it needs, in the order that it expects them."""

    day: int
    """The day number of the fit. The model learnt from the readings before that day's start."""
    model: method.DemandModel
    peers: list[Area]


@dataclass
class AdaptiveForecast:
    """The model's output for some runs, before it is blended with the profile method's.

    The first three arrays are run by horizon, and are NaN for a run that has no model.
    """

    change_mw: Floats
    """The change from the run's initial demand to the end of each interval."""
    p10_offset_mw: Floats
    p90_offset_mw: Floats
    """What to add to the forecast to get each edge of the band. Both are also NaN for a run that starts in an event."""
    model_weight: Floats
    """For each run, the model's weight against the profile method's, from 0 to 1."""
    warnings: list[str]
    flags: list[Flag] = dataclasses.field(default_factory=list)
    """For a single run, the flags of the day before it, in the area and its peers."""
    input_revision: int = 0
    fitted_model: FittedDemandModel | None = None
    """The last model that was used, or None if no run had one."""
    initial_demand: InitialDemand | None = None
    """A single run's initial demand. If it was carried forward from a late reading, the model has adjusted it."""

    def blend_with_profile(
        self,
        profile_mw: Floats,
        initial_mw: Floats,
        first_interval_mw: float | None,
        *,
        lower_cap_mw: float | None,
        upper_cap_mw: float | None,
    ) -> tuple[Floats, Floats, Floats, Mask]:
        """Return the final demand, its P10, its P90, and which changes were capped, each run by horizon.

        The model's changes and the profile's are averaged by `model_weight`, and then capped. `profile_mw` must be the
        profile method's forecast from `initial_mw`. A given `first_interval_mw` shifts the whole forecast to match it.
        """
        weight = self.model_weight[:, None]
        profile_change_mw = profile_mw - initial_mw[:, None]
        raw_steps_mw = np.diff(weight * fill_missing(self.change_mw, 0) + (1 - weight) * profile_change_mw, prepend=0)
        capped_steps_mw = np.clip(raw_steps_mw, lower_cap_mw, upper_cap_mw)
        demand_mw = initial_mw[:, None] + np.cumsum(capped_steps_mw, axis=1)
        if first_interval_mw is not None:
            demand_mw += first_interval_mw - demand_mw[:, :1]

        widening = 1 + PROFILE_BAND_WIDENING * (1 - weight)
        p10_mw = demand_mw + widening * self.p10_offset_mw
        p90_mw = demand_mw + widening * self.p90_offset_mw
        was_capped = np.abs(capped_steps_mw - raw_steps_mw) > _CAP_TOLERANCE_MW
        return demand_mw, p10_mw, p90_mw, was_capped


class DemandForecaster:
    """Forecasts one demand series of one area, with the model that each run would have had on its own day."""

    def __init__(self, ctx: Context, area: Area, field: DemandField) -> None:
        self.ctx = ctx
        self.area = area
        self.field = field
        same_timezone = select(Area).where(Area.timezone == area.timezone, Area.id != area.id).order_by(Area.code)
        neighbours = list(ctx.session.scalars(same_timezone))
        self.catalogue = SeriesCatalogue(ctx.session, [area, *neighbours], ["demand", "area_balances"])
        self.candidate_peers = [
            neighbour for neighbour in neighbours if self.catalogue.find(neighbour, "demand", field, INTERVAL_MINUTES)
        ]
        self._models_by_fit_day: dict[int, FittedDemandModel | None] = {}

    def forecast(self, starts_us: Ints, *, initial_demand: InitialDemand | None = None) -> AdaptiveForecast:
        """Return the model's forecast for the runs that start at `starts_us`, which must be in order.

        `initial_demand` is for a single run. It stands in for the demand at the start, if that is missing or set aside.
        """
        change_mw, p10_offset_mw, p90_offset_mw = nan_array(3, len(starts_us), RUN_INTERVALS)
        result = AdaptiveForecast(
            change_mw,
            p10_offset_mw,
            p90_offset_mw,
            model_weight=np.zeros(len(starts_us)),
            warnings=[],
            initial_demand=initial_demand,
        )
        day_of_run = self.area.clock.day_numbers(starts_us)
        run_days = np.unique(day_of_run).tolist()

        # Each model, with the days whose runs it serves, under the day of its fit.
        models: dict[int, tuple[FittedDemandModel, list[int]]] = {}
        for done, day in enumerate(run_days):
            self.ctx.progress(_FITTING_PROGRESS * done / len(run_days), "Fitting the demand models")
            fitted = self._model_for_runs_of(day)
            if fitted:
                _, served_days = models.setdefault(fitted.day, (fitted, []))
                served_days.append(day)

        for done, (model, served_days) in enumerate(models.values()):
            self.ctx.progress(_FITTING_PROGRESS + _FORECASTING_PROGRESS * done / len(models), "Forecasting")
            result.fitted_model = model
            runs = np.flatnonzero(np.isin(day_of_run, served_days))
            self._predict(starts_us[runs], runs, result)
        return result

    def _model_for_runs_of(self, day: int) -> FittedDemandModel | None:
        """Return the fortnight's model, or the day's own while the fortnight's has too little history."""
        fortnightly = self._model_fitted_on(fit_day_of(day))
        if fortnightly and fortnightly.model.training_days >= method.FULL_TRUST_DAYS:
            return fortnightly
        return self._model_fitted_on(day)

    def _model_fitted_on(self, day: int) -> FittedDemandModel | None:
        if day not in self._models_by_fit_day:
            self._models_by_fit_day[day] = self._load_or_fit(day)
        return self._models_by_fit_day[day]

    def _load_or_fit(self, day: int) -> FittedDemandModel | None:
        """Return the model of the readings before this day, from the database if it is stored there.

        The result is None if there is too little history, or if one of the model's peers is no longer a candidate. The
        cycle does not wait for a fit, so it may get an earlier day's model, or None.
        """
        end_us = self.area.clock.midnight_us(to_date(day))
        marks = marks_between(self.ctx, self.area, end_us - (method.TRAINING_DAYS + LOOKBACK_DAYS) * DAY_US, end_us)
        inputs = self._cache_key_inputs(marks)
        purpose = f"{self.field} {method.VERSION}"
        load_training = partial(self._load_training, marks)
        fit_day, arrays = fitted_models.get_or_fit(self.ctx, self.area, purpose, day, inputs, load_training)
        if not arrays:
            return None
        peers = [area for area in self.candidate_peers if area.code in arrays["peers"]]
        if len(peers) != len(arrays["peers"]):
            return None
        model_fields = {name: value for name, value in arrays.items() if name != "peers"}
        return FittedDemandModel(fit_day, method.DemandModel(**model_fields), peers)

    def _cache_key_inputs(self, marks: MarkRange) -> tuple[object, ...]:
        """Return what identifies a fit's inputs: their revisions, the calendar, and any decisions and events.

        The `repr` of the result goes into the stored model's key, so any change to its form refits every model.
        """
        latest_revisions = {}
        for area in (self.area, *self.candidate_peers):
            revision = self._read_as_sent(area, marks).latest_revision
            if revision:
                latest_revisions[area.code] = revision
        nonces = sorted(revisions.nonces(self.ctx, latest_revisions.values()).items())
        day_types = marks.day_types[::MARKS_PER_DAY].tolist()
        return latest_revisions, nonces, day_types, self._decisions_and_events(marks)

    def _decisions_and_events(self, marks: MarkRange) -> list[object]:
        """Return the code, decisions and events of each area, this one or a candidate peer, that has any."""
        first_us = marks.first_us - LOOKBACK_US
        last_us = int(marks.instants_us[-1])
        entries: list[object] = []
        for area in (self.area, *self.candidate_peers):
            decisions = OperatorDecisions.load(self.ctx, area, "demand", first_us, last_us).decisions
            events = events_between(self.ctx, area, first_us, last_us)
            if decisions or events:
                entries.append((area.code, decisions, events))
        return entries

    def _load_training(self, marks: MarkRange) -> fitted_models.FitFunction:
        """Read the training data, and return a function that fits the model without the database."""
        own_mw = self._load_area_demand(self.area, marks).typical_mw
        if np.isfinite(own_mw).sum() < method.MIN_TRAINING_DAYS * MARKS_PER_DAY:
            return dict  # Calling it gives no arrays, which means that there is no model.
        candidates_mw = {area.code: self._load_area_demand(area, marks).typical_mw for area in self.candidate_peers}
        return partial(_train, marks, own_mw, candidates_mw)

    def _predict(self, starts_us: Ints, runs: Ints, result: AdaptiveForecast) -> None:
        """Forecast with `result.fitted_model` from each of `starts_us`, and write into the rows `runs` of `result`."""
        assert result.fitted_model is not None
        model = result.fitted_model.model
        peers = result.fitted_model.peers
        last_start_us = int(starts_us[-1])
        first_mark_us = int(starts_us[0]) - LOOKBACK_DAYS * DAY_US
        marks = marks_between(self.ctx, self.area, first_mark_us, last_start_us + 2 * RUN_INTERVALS * INTERVAL_US)
        past_days = PastDays(marks)
        rows = marks.index(starts_us)  # Where each run's start is among the marks.

        demands = [self._load_area_demand(area, marks, last_start_us) for area in (self.area, *peers)]
        own = demands[0]
        signal, *peer_signals = (
            DemandSignal(past_days, demand.typical_mw).with_gaps_bridged(demand.set_aside) for demand in demands
        )
        last_row = int(rows[-1])
        if result.initial_demand and np.isnan(own.typical_mw[last_row]) and not own.in_event[last_row]:
            signal, result.initial_demand = self._fill_in_start(
                model, signal, peer_signals, last_row, result.initial_demand
            )
        result.change_mw[runs], result.p10_offset_mw[runs], result.p90_offset_mw[runs] = method.predict(
            model, build_features(signal, peer_signals, rows)
        )

        # The model's weight falls with a short history, and with each gap in the hour before the run.
        last_hour_counts = trailing_sum(np.isfinite(signal.residual_mw).astype(float), RUN_INTERVALS)[rows]
        last_hour_share = last_hour_counts / RUN_INTERVALS
        result.model_weight[runs] = min(1, model.training_days / method.FULL_TRUST_DAYS) * last_hour_share
        # An event hides the last hour from the model, so nothing says how volatile demand is, and there is no band.
        runs_in_event = runs[own.in_event[rows]]
        result.p10_offset_mw[runs_in_event] = np.nan
        result.p90_offset_mw[runs_in_event] = np.nan
        result.model_weight[runs_in_event] = 0

        latest_revisions = [demand.series.as_sent.latest_revision for demand in demands]
        result.input_revision = max(result.input_revision, *latest_revisions)
        if len(runs) == 1:
            last_day_us = np.arange(last_start_us - DAY_US, last_start_us + 1, INTERVAL_US)
            result.flags = [flag for demand in demands for flag in demand.series.flags(last_day_us, substitutes=True)]
        result.warnings += _model_weight_warnings(model, own.in_event[rows], last_hour_share)
        for peer, peer_signal in zip(peers, peer_signals, strict=True):
            if np.isnan(peer_signal.residual_mw[rows]).any():
                result.warnings.append(f"The latest demand of {peer.code} is missing, and is taken to be as usual.")

        # Screening has seen the readings up to the last run's start. Where later readings changed its verdict on an
        # earlier one, that run is forecast again by itself, so that it gets the verdict of its own time.
        used_hindsight = np.any([demand.series.revised_later[rows[:-1]] for demand in demands], axis=0)
        for index in np.flatnonzero(used_hindsight).tolist():
            self._predict(starts_us[index : index + 1], runs[index : index + 1], result)

    def _fill_in_start(
        self,
        model: method.DemandModel,
        signal: DemandSignal,
        peer_signals: list[DemandSignal],
        start_row: int,
        initial: InitialDemand,
    ) -> tuple[DemandSignal, InitialDemand]:
        """Return the signal with a demand at the run's start, if one can be had, and the initial demand to use.

        A demand that the request gave is used as it is. From a late reading of the same series, the model forecasts up
        to the start, and the initial demand becomes a blend of that forecast and the profile's.
        """
        demand_mw = signal.demand_mw.copy()
        reading_row = start_row - initial.steps_late
        if initial.source == "request":
            demand_mw[start_row] = initial.demand_mw
        elif initial.source == self.field and initial.steps_late and not np.isnan(signal.residual_mw[reading_row]):
            features = build_features(signal, peer_signals, np.array([reading_row]))
            change_mw = method.predict(model, features).change_mw[0]
            steps_mw = np.clip(np.diff(change_mw, prepend=0), self.area.lower_cap_mw, self.area.upper_cap_mw)
            carried_mw = demand_mw[reading_row] + np.cumsum(steps_mw)[: initial.steps_late]
            demand_mw[reading_row + 1 : start_row + 1] = carried_mw
            weight = min(1, float(model.training_days) / method.FULL_TRUST_DAYS)
            blended_mw = weight * float(demand_mw[start_row]) + (1 - weight) * initial.demand_mw
            initial = initial._replace(demand_mw=blended_mw)
        return DemandSignal(signal.past_days, demand_mw), initial

    def _slots_ending_at(self, marks: MarkRange, last_us: int | None) -> range:
        """Return the slots of the intervals that end at these marks, up to `last_us` if it is given."""
        grid = self.area.clock.grid(INTERVAL_MINUTES)
        return grid.slots_within(marks.first_us - INTERVAL_US, last_us or int(marks.instants_us[-1]))

    def _read_as_sent(self, area: Area, marks: MarkRange) -> Readings:
        """Read an area's demand at these marks without screening it."""
        slots = self._slots_ending_at(marks, None)
        if self.field == "demand_mw":
            return measured_demand(self.ctx, self.catalogue, area, slots).readings
        return self.catalogue.read_slots(area, "demand", self.field, area.clock.grid(INTERVAL_MINUTES), slots)

    def _load_area_demand(self, area: Area, marks: MarkRange, last_us: int | None = None) -> _AreaDemand:
        """Read and screen an area's demand at these marks. Nothing after `last_us` is loaded, so it is NaN."""
        (series,) = screened_demand(self.ctx, area, self._slots_ending_at(marks, last_us), [self.field])
        sent_mw = pad_to_width(series.as_sent.values, marks.count)
        trusted_mw = pad_to_width(series.trusted_values, marks.count)
        events = events_between(self.ctx, area, marks.first_us, int(marks.instants_us[-1]))
        in_event = is_affected_by_events(events, marks.instants_us)
        set_aside = np.isnan(trusted_mw) & ~np.isnan(sent_mw) & ~in_event
        for finding in series.findings:
            if finding.fault == "jump" and finding.position and set_aside[finding.position - 1]:
                # Screening has accepted a new level that it first set aside. The step to that level is no change to
                # extrapolate, so the gap before it is left unbridged. A peer's next day is ignored as well.
                set_aside[finding.position - 1] = False
                if area is not self.area:
                    trusted_mw = trusted_mw.copy()
                    trusted_mw[finding.position : finding.position + MARKS_PER_DAY] = np.nan
        typical_mw = np.where(in_event, np.nan, trusted_mw)
        return _AreaDemand(series, typical_mw, set_aside, in_event)


def _model_weight_warnings(model: method.DemandModel, starts_in_event: Mask, last_hour_share: Floats) -> list[str]:
    """Return the reasons why the model has less than the full weight in any of some runs."""
    warnings = []
    if model.training_days < method.FULL_TRUST_DAYS:
        warnings.append(
            f"The model has learnt from only {model.training_days:.0f} days, so it leans on the profile method."
        )
    if starts_in_event.any():
        warnings.append("No model has learnt from an event, so during one this is the profile method, with no band.")
    elif (last_hour_share < 1).any():
        warnings.append("The last hour's demand has a gap, so the forecast leans on the profile method.")
    return warnings


def _train(marks: MarkRange, own_mw: Floats, candidates_mw: dict[str, Floats]) -> fitted_models.ModelArrays:
    """Choose the peers and fit the model, and return its arrays. With too little to learn from, there are none."""
    past_days = PastDays(marks)
    signal = DemandSignal(past_days, own_mw)
    candidate_signals = [DemandSignal(past_days, demand_mw) for demand_mw in candidates_mw.values()]
    rows = method.training_rows(signal, LOOKBACK_DAYS * MARKS_PER_DAY, marks.count)
    if len(rows) < method.MIN_TRAINING_DAYS * MARKS_PER_DAY:
        return {}
    peer_indices = method.choose_peers(signal, candidate_signals, rows)
    model = method.fit(signal, [candidate_signals[index] for index in peer_indices], rows)
    candidate_codes = list(candidates_mw)
    peer_codes = np.array([candidate_codes[index] for index in peer_indices], str)
    return asdict(model) | {"peers": peer_codes}
