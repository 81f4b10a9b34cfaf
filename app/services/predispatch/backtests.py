"""Backtest demand methods: make every run that a range allows by each method, and score them side by side.

No run is stored. Each method makes all its runs at once, as an array with a row for each run and a column for each
horizon. All methods are scored on the same runs.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask, nan_array
from app.calc.base.clock import DAY_US, INTERVAL_MINUTES, INTERVAL_US, MINUTE_US
from app.calc.predispatch import formulas
from app.calc.predispatch.formulas import HISTORY_WINDOW_DAYS, RUN_INTERVALS
from app.calc.predispatch.half_hourly import HALF_HOUR_MINUTES, half_hour_marks_us, half_hourly_forecast
from app.db.models import Area
from app.errors import InsufficientDataError, InvalidInputError
from app.remedies import Wording, joined
from app.schemas.predispatch.backtests import DemandBacktestIn, DemandBacktestOut, DemandMethod
from app.schemas.screening.flags import Flag
from app.services.base.context import Context
from app.services.predispatch.adaptive import DemandForecaster
from app.services.predispatch.history import DEMAND_FIELDS, ScreenedDemand, load_demand, load_forecasts
from app.services.predispatch.scoring import HORIZONS_US, MethodForecasts, score_method
from app.services.registry import areas
from app.services.registry.frozen_results import ResultStore
from app.services.screening import flag_messages

result_store = ResultStore("predispatch_backtest", DemandBacktestOut)
"""Stores finished backtests, and reads them back."""

MAX_ADAPTIVE_DAYS = 400
"""The longest range of a backtest that includes the adaptive method."""

_DEMAND_FORECASTS = Wording(api="demand_forecasts", command="demand forecasts", console="demand forecasts")
REQUIRED_INPUTS: dict[DemandMethod, Wording] = {
    "profile": Wording.of("two weeks of history"),
    "adaptive": Wording.of("two weeks of history"),
    "half_hourly": joined("half-hourly ", _DEMAND_FORECASTS),
    "published": joined("five-minute ", _DEMAND_FORECASTS),
}
"""What each method needs, for the messages about runs that it cannot make. Persistence can make every run."""


class _RunDay(NamedTuple):
    """The runs that start on one day, which share a window of history."""

    day: int
    runs: Ints
    history_window_us: tuple[int, int]


@dataclass(frozen=True)
class _Runs:
    """The runs of a backtest, in order of time. Each `DemandMethod` has a method of the same name that makes them."""

    ctx: Context
    area: Area
    demand: ScreenedDemand
    starts_us: Ints
    initial_mw: Floats
    from_dispatch: Mask
    """Which runs start from dispatch demand, rather than measured demand."""
    input_revisions: list[int]
    """The latest revision of each input that has been read. Each method appends those of its own inputs."""

    def persistence(self) -> MethodForecasts:
        """Hold each run's initial demand for the hour."""
        return MethodForecasts(np.repeat(self.initial_mw[:, None], RUN_INTERVALS, axis=1))

    def profile(self) -> MethodForecasts:
        """Forecast by the profile method, which learns from contradicted readings too if the area only flags them."""
        if self.area.substitutes_bad_readings:
            return self._screened_profile
        return self._profile_from(replace(self.demand, sets_aside_contradicted=False))

    def half_hourly(self) -> MethodForecasts:
        """Interpolate between the half-hourly forecasts that had been issued by each run's start."""
        marks_us = half_hour_marks_us(self.area.clock, self.starts_us)
        marks_mw = self._latest_issued_mw(HALF_HOUR_MINUTES, marks_us)
        demand_mw = half_hourly_forecast(
            marks_us, marks_mw, start_us=self.starts_us, initial_demand_mw=self.initial_mw, **self.area.caps
        )
        return MethodForecasts(demand_mw)

    def published(self) -> MethodForecasts:
        """Take the stored five-minute forecasts that had been issued by each run's start."""
        return MethodForecasts(self._latest_issued_mw(INTERVAL_MINUTES, self.starts_us[:, None] + HORIZONS_US))

    def adaptive(self) -> MethodForecasts:
        """Forecast by the adaptive model of each run's history basis, blended with the profile method."""
        basis_of_run = self._adaptive_history_bases()
        demand_mw, p10_mw, p90_mw = (nan_array(len(basis_of_run), RUN_INTERVALS) for _ in range(3))
        capped = np.zeros(demand_mw.shape, bool)
        for field in DEMAND_FIELDS:
            runs = np.flatnonzero(basis_of_run == field)
            if not len(runs):
                continue
            forecast = DemandForecaster(self.ctx, self.area, field).forecast(self.starts_us[runs])
            self.input_revisions.append(forecast.input_revision)
            demand_mw[runs], p10_mw[runs], p90_mw[runs], capped[runs] = forecast.blend_with_profile(
                self._screened_profile.demand_mw[runs], self.initial_mw[runs], first_interval_mw=None, **self.area.caps
            )
        return MethodForecasts(demand_mw, capped, (p10_mw, p90_mw))

    @cached_property
    def _run_days(self) -> list[_RunDay]:
        day_of_run = self.area.clock.day_numbers(self.starts_us)
        # The runs are in order, so cutting their indices at each day's first run groups them by day.
        days, first_runs = np.unique(day_of_run, return_index=True)
        runs_by_day = np.split(np.arange(len(day_of_run)), first_runs[1:])
        return [
            _RunDay(day, runs, formulas.history_window_us(self.area.clock, day))
            for day, runs in zip(days.tolist(), runs_by_day, strict=True)
        ]

    @cached_property
    def _screened_profile(self) -> MethodForecasts:
        """The profile method's forecasts without contradicted readings, which the adaptive method also needs."""
        return self._profile_from(self.demand)

    def _profile_from(self, demand: ScreenedDemand) -> MethodForecasts:
        """Forecast by the profile method from this history. The runs of a day that has no history are NaN."""
        change_ratios = nan_array(len(self.starts_us), RUN_INTERVALS)
        histories = {field: demand.without_events(field) for field in DEMAND_FIELDS}
        for day, runs, window_us in self._run_days:
            basis = demand.history_basis(*window_us)
            if basis is None:
                continue
            # A day's runs overlap, so each distinct interval's ratio is worked out once and then spread over the runs.
            interval_starts_us = self.starts_us[runs, None] + HORIZONS_US - INTERVAL_US
            distinct_us, distinct_index = np.unique(interval_starts_us, return_inverse=True)
            profile = formulas.change_profile(histories[basis], self.area.clock, run_day=day, starts_us=distinct_us)
            change_ratios[runs] = profile.change_ratio[distinct_index].reshape(-1, RUN_INTERVALS)
        forecast = formulas.profile_forecast(change_ratios, initial_demand_mw=self.initial_mw, **self.area.caps)
        return MethodForecasts(forecast.demand_mw, capped=forecast.capped_change_mw != forecast.raw_change_mw)

    def _latest_issued_mw(self, minutes: int, marks_us: Ints) -> Floats:
        """Return the last stored forecast for each run's row of marks that was issued by the run's start, or NaN."""
        stored = load_forecasts(self.ctx, self.area, minutes, int(marks_us.min()), int(marks_us.max()))
        rows = stored.latest_rows(marks_us, issued_by_us=self.starts_us)
        used_rows = rows[rows >= 0]
        self.input_revisions.append(int(stored.revisions[used_rows].max(initial=0)))
        return stored.values_at(rows)

    def _adaptive_history_bases(self) -> np.ndarray:
        """Return the name of the series that each run's model reads, or "" for a run that has no history."""
        basis_of_run = np.full(len(self.starts_us), "", object)
        for _, runs, window_us in self._run_days:
            from_dispatch = self.from_dispatch[runs]
            runs_by_source = {"demand_mw": runs[~from_dispatch], "dispatch_demand_mw": runs[from_dispatch]}
            for source, source_runs in runs_by_source.items():
                basis_of_run[source_runs] = self.demand.adaptive_history_basis(source, *window_us) or ""
        return basis_of_run


class _Actuals(NamedTuple):
    """The demand against which a method is scored."""

    demand_mw: Floats
    """Run by horizon."""
    from_dispatch: Mask
    """Which runs' actuals are dispatch demand."""


def create(ctx: Context, area_code: str, body: DemandBacktestIn) -> DemandBacktestOut:
    """Backtest the requested methods over a range, and store the scores.

    A run that one method cannot make is left out for all. Raises `InsufficientDataError` if no run is left.
    """
    area = areas.find(ctx, area_code)
    start_us, end_us = ctx.checked_range_us(area.clock, body.start, body.end)
    if "adaptive" in body.methods and end_us - start_us > MAX_ADAPTIVE_DAYS * DAY_US:
        raise InvalidInputError(
            f"An adaptive backtest covers at most {MAX_ADAPTIVE_DAYS} days.",
            "Split the range.",
            type="out_of_range",
            field="end",
        )
    ctx.progress(0, "Loading and screening the demand")
    runs, actual_mw = _possible_runs(ctx, area, start_us, end_us)
    methods = list(dict.fromkeys(body.methods))
    forecasts: dict[DemandMethod, MethodForecasts] = {method: getattr(runs, method)() for method in methods}

    scored_steps = _steps_to_score(forecasts)
    actuals = dict.fromkeys(methods, _Actuals(actual_mw, runs.from_dispatch))
    actuals["published"] = _actuals_for_published(runs, actual_mw, scored_steps)
    cannot_make = {method: (scored_steps & ~np.isfinite(forecasts[method].demand_mw)).any(axis=1) for method in methods}
    scored_runs = ~np.any(list(cannot_make.values()), axis=0)
    left_out_counts = {method: int(failed.sum()) for method, failed in cannot_make.items() if failed.any()}
    if not scored_runs.any():
        raise _no_common_run_error(left_out_counts)

    flags = _contradicted_flags(runs.demand, start_us)
    scores = {
        method: score_method(area.clock, runs.starts_us, forecasts[method], *actuals[method], scored_runs, scored_steps)
        for method in methods
    }
    fields = {
        "runs": int(scored_runs.sum()),
        "runs_left_out": left_out_counts,
        "methods": scores,
        "input_revision": max(runs.input_revisions),
        "flags": flag_messages.limit_flags(flags),
        "warnings": _warnings(left_out_counts, scored_steps[scored_runs], flags),
    }
    return result_store.store(ctx, area, body, fields | area.caps)


def _possible_runs(ctx: Context, area: Area, start_us: int, end_us: int) -> tuple[_Runs, Floats]:
    """Return the runs that have an initial demand and twelve actuals in the same series, and those actuals.

    A run is left out if, at its start, screening of either series was changed by readings that came later.
    """
    grid = area.clock.grid(INTERVAL_MINUTES)
    starts_us = grid.starts_us(grid.slots_starting_in(start_us, end_us))
    # The history window counts back from a run's midnight. That needs up to a day more, and a clock change a little.
    demand = load_demand(ctx, area, start_us - (HISTORY_WINDOW_DAYS + 2) * DAY_US, end_us + int(HORIZONS_US[-1]))

    # A row for each run. Column 0 is its start, and the others are the ends of its twelve intervals.
    marks_us = starts_us[:, None] + np.append(0, HORIZONS_US)
    measured_mw = demand.series["demand_mw"].at(marks_us)
    dispatch_mw = demand.series["dispatch_demand_mw"].at(marks_us)
    from_dispatch = ~np.isnan(dispatch_mw[:, 0])
    values_mw = np.where(from_dispatch[:, None], dispatch_mw, measured_mw)
    is_possible = ~np.isnan(values_mw).any(axis=1)
    # Screening here sees later readings, which a run made at the time could not. Where they changed a verdict, that
    # run would have had other inputs. Both series count, since the verdicts decide which one a run starts from.
    for series in demand.screened.values():
        is_possible &= ~np.isin(starts_us, series.ends_us[series.revised_later])
    if not is_possible.any():
        raise InsufficientDataError(
            f"Area {area.code} has no run to score in the range: each needs a starting demand and twelve actuals "
            "after it.",
            "Import demand, or choose another range.",
        )
    runs = _Runs(
        ctx,
        area,
        demand,
        starts_us=starts_us[is_possible],
        initial_mw=values_mw[is_possible, 0],
        from_dispatch=from_dispatch[is_possible],
        input_revisions=[demand.input_revision],
    )
    return runs, values_mw[is_possible, 1:]


def _steps_to_score(forecasts: dict[DemandMethod, MethodForecasts]) -> Mask:
    """Return the steps, run by horizon, that every method must have for a run to count.

    These are all twelve, unless `published` is a method and no run has all twelve by every method. Then they are the
    steps that `published` has.
    """
    has_step = {method: np.isfinite(forecast.demand_mw) for method, forecast in forecasts.items()}
    all_have_step = np.all(list(has_step.values()), axis=0)
    if "published" not in has_step or all_have_step.all(axis=1).any():
        return np.ones(all_have_step.shape, bool)
    # A run with no published step is asked for all twelve, and so is left out.
    has_no_published_step = ~has_step["published"].any(axis=1, keepdims=True)
    return np.asarray(has_step["published"] | has_no_published_step)


def _actuals_for_published(runs: _Runs, actual_mw: Floats, scored_steps: Mask) -> _Actuals:
    """Return dispatch demand for each run in which it covers every scored step, and the run's own actuals otherwise."""
    dispatch_mw = runs.demand.series["dispatch_demand_mw"].at(runs.starts_us[:, None] + HORIZONS_US)
    has_dispatch = np.asarray((np.isfinite(dispatch_mw) | ~scored_steps).all(axis=1))
    return _Actuals(np.where(has_dispatch[:, None], dispatch_mw, actual_mw), has_dispatch)


def _no_common_run_error(left_out_counts: dict[DemandMethod, int]) -> InsufficientDataError:
    """Return the refusal of a backtest that has no run left. It names the method that failed most often."""
    worst = max(left_out_counts, key=lambda method: left_out_counts[method])
    method_name = Wording(api=worst, command=worst, console=worst.replace("_", " "))
    cause = joined("No run can be made by every method: ", method_name, " lacks ", REQUIRED_INPUTS[worst], ".")
    return InsufficientDataError(cause, "Import that, or leave it out.", field="methods")


def _contradicted_flags(demand: ScreenedDemand, start_us: int) -> list[Flag]:
    """Return the flags of the contradicted readings in both series, from `start_us` on."""
    flags: list[Flag] = []
    for series in demand.screened.values():
        ends_us = series.ends_us[series.ends_us >= start_us]
        flags += [flag for flag in series.flags(ends_us, substitutes=True) if flag.contradicted]
    return flags


def _warnings(left_out_counts: dict[DemandMethod, int], scored_steps: Mask, flags: list[Flag]) -> list[str]:
    """Say which runs and steps were left out, and why. `scored_steps` has a row for each run that was scored."""
    all_steps_scored = scored_steps.all()
    warnings = []
    for method, count in left_out_counts.items():
        required = REQUIRED_INPUTS[method].api
        if method == "published" and all_steps_scored:
            required += " of all twelve intervals"
        warnings.append(f"{count:,} runs are left out, since {method} lacks {required}.")
    if not all_steps_scored:
        minutes = ", ".join(map(str, HORIZONS_US[scored_steps.any(axis=0)] // MINUTE_US))
        warnings.append(
            f"The published forecasts have {scored_steps.sum():,} of the runs' {scored_steps.size:,} steps, at "
            f"{minutes} minutes ahead. Every method is scored on only those."
        )
    if flags:
        warnings.append("Runs that start from, or would be scored against, a reading that cannot be true are left out.")
    return warnings + flag_messages.warnings_from_flags(flags)
