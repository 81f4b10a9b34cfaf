"""The pre-dispatch methods. Each works out one run from stored inputs, and returns the document that the run keeps."""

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
from app.remedies import Wording, joined
from app.schemas.base.common import LARGEST_QUANTITY
from app.schemas.screening.flags import Flag
from app.services.predispatch.adaptive import DemandForecaster
from app.services.predispatch.history import InitialDemand, load_demand, load_forecasts
from app.services.predispatch.run_inputs import RunInputs, RunRequest, recent_flags, warnings_for_given_values
from app.services.screening.flag_messages import limit_flags, quality_from_flags, warnings_from_flags

MIN_SOUND_MODEL_WEIGHT = 0.5
"""An adaptive run in which the model has less weight than this is degraded."""
_FRIDAY = 5


def profile_run(run: RunRequest) -> dict[str, Any]:
    """Forecast by AEMO's profile method, in which demand changes by the same ratios as on recent days.

    Raises `InsufficientDataError` if there is no history or no initial demand.
    """
    inputs = RunInputs(run, sets_aside_contradicted=run.area.substitutes_bad_readings)
    forecast = formulas.profile_forecast(
        inputs.profile.change_ratio,
        initial_demand_mw=inputs.initial_demand.demand_mw,
        first_interval_demand_mw=run.body.first_interval_demand_mw,
        **run.area.caps,
    )
    columns = asdict(inputs.profile) | asdict(forecast)
    del columns["weekend"]  # The document has `day_type` instead.

    start_warnings = inputs.initial_demand_warnings()
    flags = inputs.flags()
    warnings = inputs.profile_warnings() + start_warnings
    is_degraded = bool(start_warnings) or inputs.is_profile_degraded
    history_start_us, history_end_us = run.history_window_us
    return _run_document(
        run,
        inputs.initial_demand,
        columns,
        history_basis=inputs.history_basis,
        readings_from_snapshots=inputs.demand.readings_from_snapshots,
        history_start=run.format_local_time(history_start_us),
        history_end=run.format_local_time(history_end_us),
        input_revision=inputs.demand.input_revision,
        **_quality_fields(flags, warnings, is_degraded),
    )


def adaptive_run(run: RunRequest) -> dict[str, Any]:
    """Forecast by the fitted model, with a band, leaning on the profile method as far as the model is short of data.

    Contradicted readings are always left out, whatever the area's setting. Refusals are those of `profile_run`.
    A model that is not yet stored is fitted and stored, unless `ctx.unfitted_models` is a list in which to note it.
    """
    inputs = RunInputs(run, sets_aside_contradicted=True)
    basis = inputs.demand.adaptive_history_basis(inputs.initial_demand.source, *run.history_window_us)
    if basis is None:
        basis = inputs.history_basis
    forecaster = DemandForecaster(run.ctx, run.area, basis)
    forecast = forecaster.forecast(run.starts_us[:1], initial_demand=inputs.initial_demand)
    if forecast.initial_demand:
        # The model may have adjusted a demand that was carried forward. The flags and warnings must quote that value.
        inputs.initial_demand = forecast.initial_demand
    initial_mw = inputs.initial_demand.demand_mw

    caps = run.area.caps
    profile_mw = formulas.profile_forecast(inputs.profile.change_ratio, initial_demand_mw=initial_mw, **caps).demand_mw
    # The blend takes and gives a row for each run, and here there is one.
    (demand_mw,), (p10_mw,), (p90_mw,), _ = forecast.blend_with_profile(
        profile_mw[None], np.array([initial_mw]), run.body.first_interval_demand_mw, **caps
    )

    fitted = forecast.fitted_model
    model_weight = float(forecast.model_weight[0])
    # A reading that both the model and the profile read is flagged once.
    flags_by_reading = {(flag.area, flag.field, flag.time): flag for flag in (*forecast.flags, *inputs.flags())}
    start_warnings = inputs.initial_demand_warnings()
    model_warnings = forecast.warnings if fitted else [_no_model_warning(run)]
    profile_warnings = inputs.profile_warnings() if model_weight < 1 else []
    warnings = model_warnings + profile_warnings + start_warnings
    is_degraded = bool(start_warnings) or model_weight < MIN_SOUND_MODEL_WEIGHT
    return _run_document(
        run,
        inputs.initial_demand,
        {"solver_change_mw": _solver_change_mw(demand_mw), "demand_mw": demand_mw, "p10_mw": p10_mw, "p90_mw": p90_mw},
        history_basis=basis,
        readings_from_snapshots=inputs.demand.readings_from_snapshots,
        input_revision=max(inputs.demand.input_revision, forecast.input_revision),
        adaptive={
            "model_weight": model_weight,
            "fitted_on": to_date(fitted.day) if fitted else None,
            "training_days": float(fitted.model.training_days) if fitted else 0,
            "peer_areas": [peer.code for peer in fitted.peers] if fitted else [],
        },
        **_quality_fields(list(flags_by_reading.values()), warnings, is_degraded),
    )


def _no_model_warning(run: RunRequest) -> str:
    if run.ctx.unfitted_models:
        reason = "The model is still being fitted"
    else:
        reason = "There is too little history to fit a model"
    return f"{reason}, so this is the profile method, with no band."


def half_hourly_run(run: RunRequest) -> dict[str, Any]:
    """Forecast by interpolating between half-hourly forecasts: the request's, or else the latest stored ones.

    Raises `InsufficientDataError` if a forecast after the run's start is missing, or if the line has no starting point.
    """
    marks_us = half_hour_marks_us(run.area.clock, np.array(run.start_us))
    forecasts = _forecasts_in_request(run)
    if forecasts is None:
        forecasts = load_forecasts(run.ctx, run.area, HALF_HOUR_MINUTES, marks_us[0], marks_us[-1])
    rows = forecasts.latest_rows(marks_us, issued_by_us=np.array(run.start_us))
    marks_mw = forecasts.values_at(rows)
    # A mark is needed if the half-hour that it ends begins before the run ends.
    is_needed = marks_us - HALF_HOUR_US < run.starts_us[-1] + INTERVAL_US
    missing_marks_us = marks_us[is_needed & np.isnan(marks_mw) & (marks_us > run.start_us)]
    if len(missing_marks_us):
        raise _missing_forecasts_error(run, missing_marks_us, forecasts)

    demand = load_demand(
        run.ctx,
        run.area,
        run.history_window_us[0],
        run.start_us,
        sets_aside_contradicted=run.area.substitutes_bad_readings,
    )
    # Only a reading at the very start will do. Without one, interpolating is better than starting from an older one.
    initial_demand = run.given_initial_demand or demand.find_initial_demand(run.start_us, max_late_us=0)
    demand_mw = half_hourly_forecast(
        marks_us,
        marks_mw,
        start_us=np.array(run.start_us),
        initial_demand_mw=np.array(initial_demand.demand_mw if initial_demand else np.nan),
        first_interval_demand_mw=run.body.first_interval_demand_mw,
        **run.area.caps,
    )
    first_mark = run.format_local_time(marks_us[0])
    if np.isnan(demand_mw).any():
        raise _no_starting_point_error(first_mark)

    warnings = warnings_for_given_values(run, demand) + _set_aside_warnings(forecasts)
    if np.isnan(marks_mw[0]):
        warnings.append(f"There is no forecast for {first_mark}, so the line starts from the run's own demand.")
    if initial_demand is None and run.body.first_interval_demand_mw is None:
        warnings.append("There is no initial demand, so the first interval is interpolated like the others.")

    used_rows = rows[is_needed & (rows >= 0)]
    # Of the demand, only the reading at the run's start is an input, and that is the last one loaded.
    start_revisions = [int(series.as_sent.revisions[-1]) for series in demand.screened.values()]
    forecast_revision = int(forecasts.revisions[used_rows].max(initial=0))
    return _run_document(
        run,
        initial_demand,
        {"solver_change_mw": _solver_change_mw(demand_mw), "demand_mw": demand_mw},
        input_revision=max(*start_revisions, forecast_revision),
        **_quality_fields(recent_flags(run, demand), warnings, is_degraded=bool(warnings)),
        half_hourly_forecasts=[_describe_forecast(run, forecasts, row) for row in used_rows],
    )


def _forecasts_in_request(run: RunRequest) -> IssuedForecasts | None:
    """Return the request's half-hourly forecasts as if they were issued at the run's start, or None if it has none."""
    if not run.body.half_hourly_forecasts:
        return None
    clock = run.area.clock
    forecast_mw_by_slot: dict[int, float] = {}
    for index, point in enumerate(run.body.half_hourly_forecasts):
        field = f"half_hourly_forecasts[{index}].interval_end"
        slot = clock.slot_ending(point.interval_end, HALF_HOUR_MINUTES, field)
        first_given_mw = forecast_mw_by_slot.setdefault(slot, point.forecast_mw)
        if first_given_mw != point.forecast_mw:
            raise InvalidInputError(
                f"half_hourly_forecasts has two values for {point.interval_end.isoformat()}.",
                "Keep one.",
                type="duplicate",
                field=field,
            )
    slots = np.array(sorted(forecast_mw_by_slot))
    marks_us = clock.grid(HALF_HOUR_MINUTES).starts_us(slots + 1)
    issued_us = np.full(len(slots), run.start_us)
    values_mw = np.array([forecast_mw_by_slot[slot] for slot in slots])
    revisions = np.zeros(len(slots), np.int64)
    return IssuedForecasts(marks_us, issued_us, values_mw, revisions)


def _describe_forecast(run: RunRequest, forecasts: IssuedForecasts, row: int) -> dict[str, Any]:
    """Return one half-hourly forecast as a run's document lists it. One from the request has no time of issue."""
    return {
        "interval_end": run.format_local_time(forecasts.marks_us[row]),
        "forecast_mw": float(forecasts.values_mw[row]),
        "issued_at": None if run.body.half_hourly_forecasts else run.format_local_time(forecasts.issued_us[row]),
    }


def _set_aside_warnings(forecasts: IssuedForecasts) -> list[str]:
    if not forecasts.set_aside_count:
        return []
    return [f"{forecasts.set_aside_count} stored forecasts cannot be true, and were set aside."]


def _missing_forecasts_error(run: RunRequest, marks_us: Ints, forecasts: IssuedForecasts) -> InsufficientDataError:
    """Return the refusal of a run that has no half-hourly forecast for these marks. The cycle's log may show it."""
    marks = join_names(map(run.format_local_time, marks_us))
    cause = f"There is no half-hourly forecast for {marks}, issued by {run.format_local_time(run.start_us)}."
    remedy = Wording(
        api="Store it as demand_forecasts, or give half_hourly_forecasts.",
        command="Import it as a demand forecast.",
        console="Import it as a demand forecast, under Imports.",
    )
    for warning in _set_aside_warnings(forecasts):
        remedy = joined(remedy, " ", warning)
    return InsufficientDataError(cause, remedy)


def _no_starting_point_error(first_mark: str) -> InsufficientDataError:
    """Return the refusal of a half-hourly run whose line has no first point.

    The cycle's log may show the console's wording, so that names no field of a form.
    """
    remedy = Wording(
        api=f"Give the forecast for {first_mark}, initial_demand_mw or first_interval_demand_mw.",
        command=f"Import the half-hourly forecast for {first_mark}, or pass --initial-demand-mw.",
        console=f"Import the half-hourly forecast for {first_mark}, or the demand at the run's start.",
    )
    return InsufficientDataError("The run has nothing to start from.", remedy)


def _solver_change_mw(demand_mw: Floats) -> Floats:
    """Return each interval's change from the one before, with 0 for the first (clause 4.2.4, step 3)."""
    return np.diff(demand_mw, prepend=demand_mw[0])


def _quality_fields(flags: list[Flag], warnings: list[str], is_degraded: bool) -> dict[str, Any]:
    """Return the `quality`, `flags` and `warnings` of a run's document."""
    return {
        "quality": quality_from_flags(flags, degraded=is_degraded),
        "flags": [flag.model_dump(mode="json") for flag in limit_flags(flags)],
        "warnings": warnings + warnings_from_flags(flags),
    }


def _run_document(
    run: RunRequest, initial_demand: InitialDemand | None, columns: Mapping[str, Floats | Ints], **fields: Any
) -> dict[str, Any]:
    """Assemble what a run stores. Each of `columns` has a value for every interval, and `fields` are the run's own.

    Raises `InvalidInputError` if the forecast has grown beyond any possible demand.
    """
    if not (np.abs(columns["demand_mw"]) <= LARGEST_QUANTITY).all():
        remedy = Wording(
            api="Set caps on the area.",
            command="Set caps on the area in the console, under Setup > Areas.",
            console="Set caps on the area, under Setup > Areas.",
        )
        raise InvalidInputError("The history averages so near zero that the forecast runs away.", remedy)
    is_weekend = iso_weekday(run.area.clock.day_numbers(run.starts_us)) > _FRIDAY
    intervals = [
        {
            "interval_start": run.format_local_time(run.starts_us[step]),
            "interval_end": run.format_local_time(run.starts_us[step] + INTERVAL_US),
            "day_type": "weekend" if is_weekend[step] else "weekday",
            **{name: none_if_nan(values[step]) for name, values in columns.items()},
        }
        for step in range(RUN_INTERVALS)
    ]
    return {
        "initial_demand_source": initial_demand.source if initial_demand else None,
        "initial_demand_mw": initial_demand.demand_mw if initial_demand else None,
        "initial_demand_late_minutes": initial_demand.steps_late * INTERVAL_MINUTES if initial_demand else 0,
        "first_interval_demand_mw": run.body.first_interval_demand_mw,
        **run.area.caps,
        **fields,
        "intervals": intervals,
    }
