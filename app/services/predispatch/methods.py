"""Each pre-dispatch method, from stored inputs to the document that a run keeps."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, optional
from app.calc.base.clock import STEP_US, iso_weekday, to_date
from app.calc.predispatch import formulas
from app.calc.predispatch.formulas import RUN_INTERVALS
from app.calc.predispatch.half_hourly import HALF_HOUR_MINUTES, HALF_HOUR_US, half_hour_marks_us, half_hourly_forecast
from app.calc.predispatch.series import IssuedForecasts
from app.db.models import Area
from app.errors import InsufficientDataError, InvalidInputError, listed
from app.schemas.base.common import LARGEST_QUANTITY
from app.schemas.predispatch.runs import DemandField, RunIn
from app.services.base.context import Context
from app.services.predispatch.adaptive import Forecaster
from app.services.predispatch.history import Demand, Start, load_demand, load_forecasts


@dataclass(frozen=True)
class RunRequest:
    ctx: Context
    area: Area
    starts_us: Ints
    body: RunIn

    @property
    def start_us(self) -> int:
        return int(self.starts_us[0])

    @property
    def run_day(self) -> int:
        return int(self.area.clock.days(self.starts_us)[0])

    @property
    def window_us(self) -> tuple[int, int]:
        return formulas.history_window_us(self.area.clock, self.run_day)

    def shown(self, instant_us: int) -> str:
        return self.area.clock.local(instant_us).isoformat()

    def starting(self, demand: Demand) -> Start | None:
        given_mw = self.body.initial_demand_mw
        return demand.starting_value(self.start_us) if given_mw is None else Start("request", given_mw)

    def document(self, starting: Start | None, steps: Mapping[str, Floats | Ints], **fields: Any) -> dict[str, Any]:
        if not (np.abs(steps["demand_mw"]) <= LARGEST_QUANTITY).all():
            raise InvalidInputError(
                "The history averages so near zero that the forecast runs away. Set caps on the area."
            )
        weekend = iso_weekday(self.area.clock.days(self.starts_us)) > 5
        intervals = [
            {
                "interval_start": self.shown(self.starts_us[k]),
                "interval_end": self.shown(self.starts_us[k] + STEP_US),
                "day_type": "weekend" if weekend[k] else "weekday",
                **{name: optional(values[k]) for name, values in steps.items()},
            }
            for k in range(RUN_INTERVALS)
        ]
        return {
            "initial_demand_source": starting and starting.source,
            "initial_demand_mw": starting and starting.demand_mw,
            "first_interval_demand_mw": self.body.first_interval_demand_mw,
            **self.area.caps,
            **fields,
            "intervals": intervals,
        }


class _Opening(NamedTuple):
    """What the methods that learn from history all begin with."""

    demand: Demand
    basis: DemandField
    starting: Start
    profile: formulas.ChangeProfile


def profile_run(run: RunRequest) -> dict[str, Any]:
    demand, basis, starting, profile = _opening(run)
    forecast = formulas.forecast(
        profile.change_ratio,
        initial_demand_mw=starting.demand_mw,
        first_interval_demand_mw=run.body.first_interval_demand_mw,
        **run.area.caps,
    )
    return run.document(
        starting,
        {name: values for name, values in (asdict(profile) | asdict(forecast)).items() if name != "weekend"},
        history_basis=basis,
        history_start=run.shown(run.window_us[0]),
        history_end=run.shown(run.window_us[1]),
        input_revision=demand.input_revision,
        warnings=_thin_history_warnings(profile),
    )


def adaptive_run(run: RunRequest) -> dict[str, Any]:
    demand, basis, starting, profile = _opening(run)
    initial_mw = starting.demand_mw
    profile_mw = formulas.forecast(profile.change_ratio, initial_demand_mw=initial_mw, **run.area.caps).demand_mw

    field = demand.adaptive_basis(starting.source, *run.window_us) or basis
    made = Forecaster(run.ctx, run.area, field).forecast(run.starts_us[:1], given_start_mw=run.body.initial_demand_mw)
    blended = made.blended(profile_mw[None], np.array([initial_mw]), run.body.first_interval_demand_mw, **run.area.caps)
    demand_mw, p10_mw, p90_mw = (values[0] for values in blended[:3])
    fitted, warnings = made.fitted, made.notes
    if fitted is None:
        warnings = ["There is too little history to fit a model, so this is the profile method, with no band."]
    return run.document(
        starting,
        {
            "solver_change_mw": np.diff(demand_mw, prepend=demand_mw[0]),
            "demand_mw": demand_mw,
            "p10_mw": p10_mw,
            "p90_mw": p90_mw,
        },
        history_basis=field,
        input_revision=max(demand.input_revision, made.input_revision),
        warnings=warnings + (_thin_history_warnings(profile) if made.trust[0] < 1 else []),
        adaptive={
            "model_weight": float(made.trust[0]),
            "fitted_on": to_date(fitted.day) if fitted else None,
            "training_days": float(fitted.model.training_days) if fitted else 0,
            "peer_areas": [peer.code for peer in fitted.peers] if fitted else [],
        },
    )


def _opening(run: RunRequest) -> _Opening:
    window_us = run.window_us
    demand = load_demand(run.ctx, run.area, window_us[0], run.start_us)
    if (basis := demand.basis(*window_us)) is None:
        raise InsufficientDataError(
            f"Area {run.area.code} has no demand history from {run.shown(window_us[0])} to {run.shown(window_us[1])}, "
            "the two weeks before the run's day. Import demand for them."
        )
    if (starting := run.starting(demand)) is None:
        raise InsufficientDataError(
            f"Area {run.area.code} has no demand for the interval ending {run.shown(run.start_us)}, from which the run "
            "starts. Store it, or give initial_demand_mw."
        )
    profile = formulas.change_profile(
        demand.series[basis], run.area.clock, run_day=run.run_day, starts_us=run.starts_us
    )
    return _Opening(demand, basis, starting, profile)


def half_hourly_run(run: RunRequest) -> dict[str, Any]:
    marks_us = half_hour_marks_us(run.area.clock, np.array(run.start_us))
    forecasts = _given_forecasts(run) or load_forecasts(run.ctx, run.area, HALF_HOUR_MINUTES, marks_us[0], marks_us[-1])
    rows = forecasts.latest(marks_us, issued_by_us=np.array(run.start_us))
    marks_mw = forecasts.values_at(rows)
    needed = marks_us - HALF_HOUR_US < run.starts_us[-1] + STEP_US
    if len(lacking := marks_us[needed & np.isnan(marks_mw) & (marks_us > run.start_us)]):
        raise InsufficientDataError(
            f"There is no half-hourly forecast for {listed(map(run.shown, lacking))}, issued by "
            f"{run.shown(run.start_us)}. "
            "Store it as demand_forecasts, or give half_hourly_forecasts."
        )
    demand = load_demand(run.ctx, run.area, run.start_us, run.start_us)
    starting = run.starting(demand)
    demand_mw = half_hourly_forecast(
        marks_us,
        marks_mw,
        start_us=np.array(run.start_us),
        initial_demand_mw=np.array(starting.demand_mw if starting else np.nan),
        first_interval_demand_mw=run.body.first_interval_demand_mw,
        **run.area.caps,
    )
    if np.isnan(demand_mw).any():
        raise InsufficientDataError(
            f"The run has nothing to start from. Give the forecast for {run.shown(marks_us[0])}, initial_demand_mw or "
            "first_interval_demand_mw."
        )
    warnings = []
    if np.isnan(marks_mw[0]):
        warnings.append(
            f"There is no forecast for {run.shown(marks_us[0])}, so the line starts from the run's own demand."
        )
    if starting is None and run.body.first_interval_demand_mw is None:
        warnings.append("There is no initial demand, so the first interval is interpolated like the others.")
    used = rows[needed & (rows >= 0)]
    return run.document(
        starting,
        {"solver_change_mw": np.diff(demand_mw, prepend=demand_mw[0]), "demand_mw": demand_mw},
        input_revision=max(demand.input_revision, int(forecasts.revisions[used].max(initial=0))),
        warnings=warnings,
        half_hourly_forecasts=[
            {
                "interval_end": run.shown(forecasts.marks_us[k]),
                "forecast_mw": float(forecasts.values_mw[k]),
                "issued_at": None if run.body.half_hourly_forecasts else run.shown(forecasts.issued_us[k]),
            }
            for k in used
        ],
    )


def _given_forecasts(run: RunRequest) -> IssuedForecasts | None:
    if not run.body.half_hourly_forecasts:
        return None
    clock, by_slot = run.area.clock, dict[int, float]()
    for k, point in enumerate(run.body.half_hourly_forecasts):
        slot = clock.slot_ending(point.interval_end, HALF_HOUR_MINUTES, f"half_hourly_forecasts[{k}].interval_end")
        if by_slot.setdefault(slot, point.forecast_mw) != point.forecast_mw:
            raise InvalidInputError(
                f"half_hourly_forecasts has two values for {point.interval_end.isoformat()}. Keep one."
            )
    slots = np.array(sorted(by_slot))
    marks_us, values_mw = (
        clock.grid(HALF_HOUR_MINUTES).starts_us(slots + 1),
        np.array([by_slot[slot] for slot in slots]),
    )
    return IssuedForecasts(marks_us, np.full(len(slots), run.start_us), values_mw, np.zeros(len(slots), np.int64))


def _thin_history_warnings(profile: formulas.ChangeProfile) -> list[str]:
    days, whole = profile.history_days, np.where(profile.weekend, 4, 10)
    warnings = []
    if (thin := (days > 0) & (days < whole)).any():
        warnings.append(
            f"The history is thin for {thin.sum()} of the 12 intervals: as few as {days[thin].min()} of the 10 "
            "weekdays or 4 weekend days have both ends of the interval."
        )
    if (days == 0).any():
        warnings.append(f"No day of history covers {(days == 0).sum()} of the 12 intervals, so their change is 0.")
    return warnings
