"""Feed the adaptive demand model, for one run or for a backtest's many. Both come this way, so they agree."""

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
"""The profile method's errors are about this much larger than the model's."""


class _Inputs(NamedTuple):
    """One area's demand at every mark."""

    series: ScreenedSeries
    typical_mw: Floats
    set_aside: Mask
    in_event: Mask


class FittedDemandModel(NamedTuple):
    day: int
    model: method.DemandModel
    peers: list[Area]


@dataclass
class AdaptiveForecast:
    """A row per run. The changes are missing where there is no model."""

    change_mw: Floats
    p10_offset_mw: Floats
    p90_offset_mw: Floats
    model_weight: Floats
    """The model's weight against the profile method's."""
    warnings: list[str]
    flags: list[Flag] = dataclasses.field(default_factory=list)
    """Of the last day, in every area that was read."""
    input_revision: int = 0
    fitted_model: FittedDemandModel | None = None
    initial_demand: InitialDemand | None = None
    """A single run's. Where it was carried forward, the model has had its say."""

    def blend_with_profile(
        self,
        profile_mw: Floats,
        initial_mw: Floats,
        first_interval_mw: float | None,
        *,
        lower_cap_mw: float | None,
        upper_cap_mw: float | None,
    ) -> tuple[Floats, Floats, Floats, Mask]:
        """The demand, its P10 and P90, and which changes were capped. `profile_mw` chains from the initial demand."""
        trust, profile_change_mw = self.model_weight[:, None], profile_mw - initial_mw[:, None]
        raw_mw = np.diff(trust * fill_missing(self.change_mw, 0) + (1 - trust) * profile_change_mw, prepend=0)
        steps_mw = np.clip(raw_mw, lower_cap_mw, upper_cap_mw)
        demand_mw = initial_mw[:, None] + np.cumsum(steps_mw, axis=1)
        if first_interval_mw is not None:
            demand_mw += first_interval_mw - demand_mw[:, :1]
        widening = 1 + PROFILE_BAND_WIDENING * (1 - trust)
        return (
            demand_mw,
            demand_mw + widening * self.p10_offset_mw,
            demand_mw + widening * self.p90_offset_mw,
            np.abs(steps_mw - raw_mw) > 1e-9,
        )


class DemandForecaster:
    def __init__(self, ctx: Context, area: Area, field: DemandField) -> None:
        self.ctx, self.area, self.field = ctx, area, field
        others = select(Area).where(Area.timezone == area.timezone, Area.id != area.id).order_by(Area.code)
        neighbours = list(ctx.session.scalars(others))
        self.catalogue = SeriesCatalogue(ctx.session, [area, *neighbours], ["demand", "area_balances"])
        self.candidate_peers = [
            other for other in neighbours if self.catalogue.find(other, "demand", field, INTERVAL_MINUTES)
        ]
        self._fitted: dict[int, FittedDemandModel | None] = {}

    def forecast(self, starts_us: Ints, *, starting: InitialDemand | None = None) -> AdaptiveForecast:
        """A single run's `starting` stands in for its latest demand, if that is not stored or cannot be true."""
        change_mw, below_mw, above_mw = nan_array(3, len(starts_us), RUN_INTERVALS)
        result = AdaptiveForecast(change_mw, below_mw, above_mw, np.zeros(len(starts_us)), [], initial_demand=starting)
        days, by_model = self.area.clock.day_numbers(starts_us), dict[int, tuple[FittedDemandModel, list[int]]]()
        run_days = np.unique(days).tolist()
        for done, day in enumerate(run_days):
            self.ctx.progress(0.8 * done / len(run_days), "Fitting the demand models")
            if fitted := self._model_for(day):
                by_model.setdefault(fitted.day, (fitted, []))[1].append(day)
        for done, (model, served) in enumerate(by_model.values()):
            self.ctx.progress(0.8 + 0.2 * done / len(by_model), "Forecasting")
            result.fitted_model, runs = model, np.flatnonzero(np.isin(days, served))
            self._predict(starts_us[runs], runs, result)
        return result

    def _model_for(self, day: int) -> FittedDemandModel | None:
        """While the history is too short for the fortnight's model, one is fitted each day."""
        fitted = self._fit(fit_day_of(day))
        return fitted if fitted and fitted.model.training_days >= method.FULL_TRUST_DAYS else self._fit(day)

    def _fit(self, day: int) -> FittedDemandModel | None:
        if day not in self._fitted:
            end_us = self.area.clock.midnight_us(to_date(day))
            marks = marks_between(self.ctx, self.area, end_us - (method.TRAINING_DAYS + LOOKBACK_DAYS) * DAY_US, end_us)
            readings = {area.code: self._sent(area, marks) for area in (self.area, *self.candidate_peers)}
            latest = {code: found.latest_revision for code, found in readings.items() if found.latest_revision}
            nonces = sorted(revisions.nonces(self.ctx, latest.values()).items())
            day_types, said = marks.day_types[::MARKS_PER_DAY].tolist(), self._operators_word(marks)
            purpose, inputs = f"{self.field} {method.VERSION}", (latest, nonces, day_types, said)
            load = partial(self._training, marks)
            of_day, arrays = fitted_models.get_or_fit(self.ctx, self.area, purpose, day, inputs, load)
            peers = [area for area in self.candidate_peers if area.code in arrays.get("peers", ())]
            fields = {name: value for name, value in arrays.items() if name != "peers"}
            is_whole = arrays and len(peers) == len(arrays["peers"])
            self._fitted[day] = FittedDemandModel(of_day, method.DemandModel(**fields), peers) if is_whole else None
        return self._fitted[day]

    def _operators_word(self, marks: MarkRange) -> list[object]:
        span_us = marks.first_us - LOOKBACK_US, int(marks.instants_us[-1])
        said = [
            (
                area.code,
                OperatorDecisions.load(self.ctx, area, "demand", *span_us).decisions,
                events_between(self.ctx, area, *span_us),
            )
            for area in (self.area, *self.candidate_peers)
        ]
        return [(code, decisions, events) for code, decisions, events in said if decisions or events]

    def _training(self, marks: MarkRange) -> fitted_models.FitFunction:
        own_mw = self._screened(self.area, marks).typical_mw
        if np.isfinite(own_mw).sum() < method.MIN_TRAINING_DAYS * MARKS_PER_DAY:
            return dict
        return partial(
            _train, marks, own_mw, {area.code: self._screened(area, marks).typical_mw for area in self.candidate_peers}
        )

    def _predict(self, starts_us: Ints, runs: Ints, result: AdaptiveForecast) -> None:
        assert result.fitted_model is not None
        model, peers, last_us = result.fitted_model.model, result.fitted_model.peers, int(starts_us[-1])
        marks = marks_between(
            self.ctx, self.area, int(starts_us[0]) - LOOKBACK_DAYS * DAY_US, last_us + 2 * RUN_INTERVALS * INTERVAL_US
        )
        days, rows = PastDays(marks), marks.index(starts_us)
        inputs = [self._screened(area, marks, last_us) for area in (self.area, *peers)]
        signal, *others = (DemandSignal(days, found.typical_mw).with_gaps_bridged(found.set_aside) for found in inputs)
        if result.initial_demand and np.isnan(inputs[0].typical_mw[rows[-1]]) and not inputs[0].in_event[rows[-1]]:
            signal, result.initial_demand = self._started(model, signal, others, int(rows[-1]), result.initial_demand)
        result.change_mw[runs], result.p10_offset_mw[runs], result.p90_offset_mw[runs] = method.predict(
            model, build_features(signal, others, rows)
        )

        present = trailing_sum(np.isfinite(signal.residual_mw).astype(float), RUN_INTERVALS)[rows] / RUN_INTERVALS
        result.model_weight[runs] = min(1, model.training_days / method.FULL_TRUST_DAYS) * present
        # Without the last hour, nothing says how unsettled demand is.
        result.p10_offset_mw[runs[inputs[0].in_event[rows]]] = result.p90_offset_mw[runs[inputs[0].in_event[rows]]] = (
            np.nan
        )
        result.model_weight[runs[inputs[0].in_event[rows]]] = 0
        result.input_revision = max(result.input_revision, *(found.series.as_sent.latest_revision for found in inputs))
        if len(runs) == 1:
            last_day_us = np.arange(last_us - DAY_US, last_us + 1, INTERVAL_US)
            result.flags = [flag for found in inputs for flag in found.series.flags(last_day_us, substitutes=True)]
        if model.training_days < method.FULL_TRUST_DAYS:
            result.warnings.append(
                f"The model has learnt from only {model.training_days:.0f} days, so it leans on the profile method."
            )
        if inputs[0].in_event[rows].any():
            result.warnings.append(
                "No model has learnt from an event, so during one this is the profile method, with no band."
            )
        elif (present < 1).any():
            result.warnings.append("The last hour's demand has a gap, so the forecast leans on the profile method.")
        for peer, other in zip(peers, others, strict=True):
            if np.isnan(other.residual_mw[rows]).any():
                result.warnings.append(f"The latest demand of {peer.code} is missing, and is taken to be as usual.")
        # Where later readings changed a verdict, a run must have the one of its own time.
        for k in np.flatnonzero(np.any([found.series.unsettled[rows[:-1]] for found in inputs], axis=0)).tolist():
            self._predict(starts_us[k : k + 1], runs[k : k + 1], result)

    def _started(
        self,
        model: method.DemandModel,
        signal: DemandSignal,
        others: list[DemandSignal],
        row: int,
        starting: InitialDemand,
    ) -> tuple[DemandSignal, InitialDemand]:
        """The signal with a demand at the run's start: the one given, or a forecast from the last good one."""
        demand_mw, last = signal.demand_mw.copy(), row - starting.steps_late
        if starting.source == "request":
            demand_mw[row] = starting.demand_mw
        elif starting.source == self.field and starting.steps_late and not np.isnan(signal.residual_mw[last]):
            change_mw = method.predict(model, build_features(signal, others, np.array([last]))).change_mw[0]
            steps_mw = np.clip(np.diff(change_mw, prepend=0), self.area.lower_cap_mw, self.area.upper_cap_mw)
            demand_mw[last + 1 : row + 1] = demand_mw[last] + np.cumsum(steps_mw)[: starting.steps_late]
            trust = min(1, float(model.training_days) / method.FULL_TRUST_DAYS)
            starting = starting._replace(demand_mw=trust * float(demand_mw[row]) + (1 - trust) * starting.demand_mw)
        return DemandSignal(signal.past_days, demand_mw), starting

    def _slots(self, marks: MarkRange, last_us: int | None) -> range:
        return self.area.clock.grid(INTERVAL_MINUTES).slots_within(
            marks.first_us - INTERVAL_US, last_us or int(marks.instants_us[-1])
        )

    def _sent(self, area: Area, marks: MarkRange) -> Readings:
        slots = self._slots(marks, None)
        if self.field == "demand_mw":
            return measured_demand(self.ctx, self.catalogue, area, slots).readings
        return self.catalogue.read_slots(area, "demand", self.field, area.clock.grid(INTERVAL_MINUTES), slots)

    def _screened(self, area: Area, marks: MarkRange, last_us: int | None = None) -> _Inputs:
        """Nothing after `last_us` is even loaded."""
        (series,) = screened_demand(self.ctx, area, self._slots(marks, last_us), [self.field])
        sent_mw, believed_mw = (
            pad_to_width(values, marks.count) for values in (series.as_sent.values, series.trusted_values)
        )
        events = events_between(self.ctx, area, marks.first_us, int(marks.instants_us[-1]))
        in_event = is_affected_by_events(events, marks.instants_us)
        set_aside = np.isnan(believed_mw) & ~np.isnan(sent_mw) & ~in_event
        for found in series.findings:
            if found.fault == "jump" and found.position and set_aside[found.position - 1]:
                # A level that seemed impossible is followed, but the step to it is no change to extrapolate.
                set_aside[found.position - 1] = False
                if area is not self.area:
                    believed_mw = believed_mw.copy()
                    believed_mw[found.position : found.position + MARKS_PER_DAY] = np.nan
        return _Inputs(series, np.where(in_event, np.nan, believed_mw), set_aside, in_event)


def _train(marks: MarkRange, own_mw: Floats, candidates_mw: dict[str, Floats]) -> fitted_models.ModelArrays:
    days = PastDays(marks)
    signal, others = DemandSignal(days, own_mw), [DemandSignal(days, demand_mw) for demand_mw in candidates_mw.values()]
    rows = method.training_rows(signal, LOOKBACK_DAYS * MARKS_PER_DAY, marks.count)
    if len(rows) < method.MIN_TRAINING_DAYS * MARKS_PER_DAY:
        return {}
    chosen = method.choose_peers(signal, others, rows)
    model = method.fit(signal, [others[k] for k in chosen], rows)
    return asdict(model) | {"peers": np.array([list(candidates_mw)[k] for k in chosen], str)}
