"""Each pre-dispatch method, from stored inputs to the document that a run keeps."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from app.calc.base.arrays import Floats, Ints, none_if_nan
from app.calc.base.clock import INTERVAL_MINUTES, INTERVAL_US, iso_weekday, to_date
from app.calc.predispatch import formulas
from app.calc.predispatch.formulas import RUN_INTERVALS
from app.calc.predispatch.half_hourly import HALF_HOUR_MINUTES, HALF_HOUR_US, half_hour_marks_us, half_hourly_forecast
from app.calc.predispatch.series import IssuedForecasts
from app.errors import InsufficientDataError, InvalidInputError, join_names
from app.schemas.base.common import LARGEST_QUANTITY
from app.schemas.screening.flags import Flag
from app.services.predispatch.adaptive import DemandForecaster
from app.services.predispatch.history import InitialDemand, load_demand, load_forecasts
from app.services.predispatch.run_inputs import RunInputs, RunRequest, recent_flags, warnings_for_given_values
from app.services.screening.flag_messages import limit_flags, quality_from_flags, warnings_from_flags

MIN_SOUND_MODEL_WEIGHT = 0.5


def profile_run(run: RunRequest) -> dict[str, Any]:
    opening = RunInputs(run, substitutes=run.area.substitutes_bad_readings)
    forecast = formulas.profile_forecast(
        opening.profile.change_ratio,
        initial_demand_mw=opening.initial_demand.demand_mw,
        first_interval_demand_mw=run.body.first_interval_demand_mw,
        **run.area.caps,
    )
    of_start = opening.initial_demand_warnings()
    return _document(
        run,
        opening.initial_demand,
        {name: values for name, values in (asdict(opening.profile) | asdict(forecast)).items() if name != "weekend"},
        history_basis=opening.history_basis,
        readings_from_snapshots=opening.demand.readings_from_snapshots,
        history_start=run.format_local_time(run.history_window_us[0]),
        history_end=run.format_local_time(run.history_window_us[1]),
        input_revision=opening.demand.input_revision,
        **_health(
            opening.flags(), opening.profile_warnings() + of_start, bool(of_start) or opening.is_profile_degraded
        ),
    )


def adaptive_run(run: RunRequest) -> dict[str, Any]:
    opening = RunInputs(run, substitutes=True)
    field = (
        opening.demand.adaptive_history_basis(opening.initial_demand.source, *run.history_window_us)
        or opening.history_basis
    )
    made = DemandForecaster(run.ctx, run.area, field).forecast(run.starts_us[:1], starting=opening.initial_demand)
    starting = opening.initial_demand = made.initial_demand or opening.initial_demand
    caps = run.area.caps
    profile_mw = formulas.profile_forecast(
        opening.profile.change_ratio, initial_demand_mw=starting.demand_mw, **caps
    ).demand_mw
    blended = made.blend_with_profile(
        profile_mw[None], np.array([starting.demand_mw]), run.body.first_interval_demand_mw, **caps
    )
    demand_mw, p10_mw, p90_mw = (values[0] for values in blended[:3])
    fitted, notes, trust = made.fitted_model, made.warnings, float(made.model_weight[0])
    if fitted is None:
        why = (
            "The model is still being fitted"
            if run.ctx.unfitted_models
            else "There is too little history to fit a model"
        )
        notes = [f"{why}, so this is the profile method, with no band."]
    flags = {(f.area, f.field, f.time): f for f in (*made.flags, *opening.flags())}
    of_start = opening.initial_demand_warnings()
    return _document(
        run,
        starting,
        {
            "solver_change_mw": np.diff(demand_mw, prepend=demand_mw[0]),
            "demand_mw": demand_mw,
            "p10_mw": p10_mw,
            "p90_mw": p90_mw,
        },
        history_basis=field,
        readings_from_snapshots=opening.demand.readings_from_snapshots,
        input_revision=max(opening.demand.input_revision, made.input_revision),
        adaptive={
            "model_weight": trust,
            "fitted_on": to_date(fitted.day) if fitted else None,
            "training_days": float(fitted.model.training_days) if fitted else 0,
            "peer_areas": [peer.code for peer in fitted.peers] if fitted else [],
        },
        **_health(
            list(flags.values()),
            notes + (opening.profile_warnings() if trust < 1 else []) + of_start,
            bool(of_start) or trust < MIN_SOUND_MODEL_WEIGHT,
        ),
    )


def half_hourly_run(run: RunRequest) -> dict[str, Any]:
    marks_us = half_hour_marks_us(run.area.clock, np.array(run.start_us))
    forecasts = _given_forecasts(run) or load_forecasts(run.ctx, run.area, HALF_HOUR_MINUTES, marks_us[0], marks_us[-1])
    rows = forecasts.latest_rows(marks_us, issued_by_us=np.array(run.start_us))
    marks_mw = forecasts.values_at(rows)
    needed = marks_us - HALF_HOUR_US < run.starts_us[-1] + INTERVAL_US
    dropped = [f"{forecasts.set_aside_count} stored forecasts cannot be true, and were set aside."] * bool(
        forecasts.set_aside_count
    )
    if len(lacking := marks_us[needed & np.isnan(marks_mw) & (marks_us > run.start_us)]):
        raise InsufficientDataError(
            f"There is no half-hourly forecast for {join_names(map(run.format_local_time, lacking))}, issued by "
            f"{run.format_local_time(run.start_us)}. "
            "Store it as demand_forecasts, or give half_hourly_forecasts. " + "".join(dropped)
        )
    demand = load_demand(
        run.ctx, run.area, run.history_window_us[0], run.start_us, substitutes=run.area.substitutes_bad_readings
    )
    # The half-hourly line itself is a better stand-in than a late reading.
    starting = run.given_initial_demand or demand.find_initial_demand(run.start_us, most_late_us=0)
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
            f"The run has nothing to start from. Give the forecast for {run.format_local_time(marks_us[0])}, initial_demand_mw or "
            "first_interval_demand_mw."
        )
    warnings = warnings_for_given_values(run, demand) + dropped
    if np.isnan(marks_mw[0]):
        warnings.append(
            f"There is no forecast for {run.format_local_time(marks_us[0])}, so the line starts from the run's own demand."
        )
    if starting is None and run.body.first_interval_demand_mw is None:
        warnings.append("There is no initial demand, so the first interval is interpolated like the others.")
    used = rows[needed & (rows >= 0)]
    return _document(
        run,
        starting,
        {"solver_change_mw": np.diff(demand_mw, prepend=demand_mw[0]), "demand_mw": demand_mw},
        input_revision=max(
            *(int(s.as_sent.revisions[-1]) for s in demand.screened.values()),
            int(forecasts.revisions[used].max(initial=0)),
        ),
        **_health(recent_flags(run, demand), warnings, bool(warnings)),
        half_hourly_forecasts=[
            {
                "interval_end": run.format_local_time(forecasts.marks_us[k]),
                "forecast_mw": float(forecasts.values_mw[k]),
                "issued_at": None if run.body.half_hourly_forecasts else run.format_local_time(forecasts.issued_us[k]),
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


def _health(flags: list[Flag], warnings: list[str], is_degraded: bool) -> dict[str, Any]:
    return {
        "quality": quality_from_flags(flags, degraded=is_degraded),
        "flags": [flag.model_dump(mode="json") for flag in limit_flags(flags)],
        "warnings": warnings + warnings_from_flags(flags),
    }


def _document(
    run: RunRequest, starting: InitialDemand | None, steps: Mapping[str, Floats | Ints], **fields: Any
) -> dict[str, Any]:
    if not (np.abs(steps["demand_mw"]) <= LARGEST_QUANTITY).all():
        raise InvalidInputError("The history averages so near zero that the forecast runs away. Set caps on the area.")
    weekend = iso_weekday(run.area.clock.day_numbers(run.starts_us)) > 5
    intervals = [
        {
            "interval_start": run.format_local_time(run.starts_us[k]),
            "interval_end": run.format_local_time(run.starts_us[k] + INTERVAL_US),
            "day_type": "weekend" if weekend[k] else "weekday",
            **{name: none_if_nan(values[k]) for name, values in steps.items()},
        }
        for k in range(RUN_INTERVALS)
    ]
    return {
        "initial_demand_source": starting and starting.source,
        "initial_demand_mw": starting and starting.demand_mw,
        "initial_demand_late_minutes": starting.steps_late * INTERVAL_MINUTES if starting else 0,
        "first_interval_demand_mw": run.body.first_interval_demand_mw,
        **run.area.caps,
        **fields,
        "intervals": intervals,
    }
