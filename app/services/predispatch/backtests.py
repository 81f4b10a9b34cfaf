"""Make every run that a range allows, by each method, and score them side by side."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask, nan_array
from app.calc.base.clock import DAY_US, INTERVAL_MINUTES, INTERVAL_US, MINUTE_US
from app.calc.predispatch import formulas
from app.calc.predispatch.formulas import HISTORY_WINDOW_DAYS, RUN_INTERVALS
from app.calc.predispatch.half_hourly import HALF_HOUR_MINUTES, half_hour_marks_us, half_hourly_forecast
from app.db.models import Area
from app.errors import InsufficientDataError, InvalidInputError
from app.schemas.predispatch.backtests import DemandBacktestIn, DemandBacktestOut, DemandMethod
from app.services.base.context import Context
from app.services.predispatch.adaptive import DemandForecaster
from app.services.predispatch.history import DEMAND_FIELDS, ScreenedDemand, load_demand, load_forecasts
from app.services.predispatch.scoring import HORIZONS_US, MethodForecasts, score_method
from app.services.registry import areas
from app.services.registry.frozen_results import ResultStore
from app.services.screening import flag_messages

result_store = ResultStore("predispatch_backtest", DemandBacktestOut)

MAX_ADAPTIVE_DAYS = 400
REQUIRED_INPUTS: dict[DemandMethod, str] = {
    "profile": "two weeks of history",
    "adaptive": "two weeks of history",
    "half_hourly": "half-hourly demand_forecasts",
    "published": "five-minute demand_forecasts",
}


@dataclass(frozen=True)
class _Runs:
    ctx: Context
    area: Area
    demand: ScreenedDemand
    starts_us: Ints
    initial_mw: Floats
    from_dispatch: Mask
    input_revisions: list[int]
    """Each method adds those of what it reads."""

    @cached_property
    def by_day(self) -> list[tuple[int, Ints, tuple[int, int]]]:
        days = self.area.clock.day_numbers(self.starts_us)
        distinct, firsts = np.unique(days, return_index=True)
        groups = zip(distinct.tolist(), np.split(np.arange(len(days)), firsts[1:]), strict=True)
        return [(day, runs, formulas.history_window_us(self.area.clock, day)) for day, runs in groups]

    def persistence(self) -> MethodForecasts:
        return MethodForecasts(np.repeat(self.initial_mw[:, None], RUN_INTERVALS, axis=1))

    @cached_property
    def _profile(self) -> MethodForecasts:
        return self._profile_of(self.demand)

    def _profile_of(self, demand: ScreenedDemand) -> MethodForecasts:
        ratios, typical = (
            nan_array(len(self.starts_us), RUN_INTERVALS),
            {field: demand.without_events(field) for field in DEMAND_FIELDS},
        )
        for day, runs, window_us in self.by_day:
            if basis := demand.history_basis(*window_us):
                starts_us, places = np.unique(
                    self.starts_us[runs, None] + HORIZONS_US - INTERVAL_US, return_inverse=True
                )
                profile = formulas.change_profile(typical[basis], self.area.clock, run_day=day, starts_us=starts_us)
                ratios[runs] = profile.change_ratio[places].reshape(-1, RUN_INTERVALS)
        made = formulas.profile_forecast(ratios, initial_demand_mw=self.initial_mw, **self.area.caps)
        return MethodForecasts(made.demand_mw, made.capped_change_mw != made.raw_change_mw)

    def profile(self) -> MethodForecasts:
        return (
            self._profile
            if self.area.substitutes_bad_readings
            else self._profile_of(replace(self.demand, substitutes=False))
        )

    def half_hourly(self) -> MethodForecasts:
        marks_us = half_hour_marks_us(self.area.clock, self.starts_us)
        marks_mw = self._issued(HALF_HOUR_MINUTES, marks_us)
        return MethodForecasts(
            half_hourly_forecast(
                marks_us, marks_mw, start_us=self.starts_us, initial_demand_mw=self.initial_mw, **self.area.caps
            )
        )

    def published(self) -> MethodForecasts:
        return MethodForecasts(self._issued(INTERVAL_MINUTES, self.starts_us[:, None] + HORIZONS_US))

    def _issued(self, minutes: int, marks_us: Ints) -> Floats:
        stored = load_forecasts(self.ctx, self.area, minutes, int(marks_us.min()), int(marks_us.max()))
        rows = stored.latest_rows(marks_us, issued_by_us=self.starts_us)
        self.input_revisions.append(int(stored.revisions[rows[rows >= 0]].max(initial=0)))
        return stored.values_at(rows)

    def adaptive(self) -> MethodForecasts:
        fields = np.full(len(self.starts_us), "", object)
        for _, runs, window_us in self.by_day:
            for source, chosen in (
                ("demand_mw", ~self.from_dispatch[runs]),
                ("dispatch_demand_mw", self.from_dispatch[runs]),
            ):
                fields[runs[chosen]] = self.demand.adaptive_history_basis(source, *window_us) or ""
        demand_mw, low_mw, high_mw = (nan_array(len(fields), RUN_INTERVALS) for _ in range(3))
        capped = np.zeros(demand_mw.shape, bool)
        for field in (field for field in DEMAND_FIELDS if (fields == field).any()):
            runs = np.flatnonzero(fields == field)
            made = DemandForecaster(self.ctx, self.area, field).forecast(self.starts_us[runs])
            self.input_revisions.append(made.input_revision)
            blended = made.blend_with_profile(
                self._profile.demand_mw[runs], self.initial_mw[runs], None, **self.area.caps
            )
            demand_mw[runs], low_mw[runs], high_mw[runs], capped[runs] = blended
        return MethodForecasts(demand_mw, capped, (low_mw, high_mw))


def create(ctx: Context, area_code: str, body: DemandBacktestIn) -> DemandBacktestOut:
    area = areas.find(ctx, area_code)
    start_us, end_us = ctx.checked_range_us(area.clock, body.start, body.end)
    if "adaptive" in body.methods and end_us - start_us > MAX_ADAPTIVE_DAYS * DAY_US:
        raise InvalidInputError(f"An adaptive backtest covers at most {MAX_ADAPTIVE_DAYS} days. Split the range.")
    ctx.progress(0, "Loading and screening the demand")
    runs, actual_mw = _possible_runs(ctx, area, start_us, end_us)
    made: dict[DemandMethod, MethodForecasts] = {
        method: getattr(runs, method)() for method in dict.fromkeys(body.methods)
    }

    steps = _steps_to_score(made)
    truths = dict.fromkeys(made, (actual_mw, runs.from_dispatch))
    dispatch_mw = runs.demand.series["dispatch_demand_mw"].at(runs.starts_us[:, None] + HORIZONS_US)
    has_dispatch = np.asarray((np.isfinite(dispatch_mw) | ~steps).all(axis=1))
    truths["published"] = np.where(has_dispatch[:, None], dispatch_mw, actual_mw), has_dispatch
    lacking = {method: (steps & ~np.isfinite(made[method].demand_mw)).any(axis=1) for method in made}
    common = ~np.any(list(lacking.values()), axis=0)
    if not common.any():
        worst = max(lacking, key=lambda method: lacking[method].sum())
        raise InsufficientDataError(
            f"No run can be made by every method: {worst} lacks {REQUIRED_INPUTS[worst]}. Import that, or leave it out."
        )

    left_out = {method: int(unmade.sum()) for method, unmade in lacking.items() if unmade.any()}
    flags = [
        flag
        for series in runs.demand.screened.values()
        for flag in series.flags(series.ends_us[series.ends_us >= start_us], substitutes=True)
        if flag.contradicted
    ]
    fields = {
        "runs": int(common.sum()),
        "runs_left_out": left_out,
        "methods": {
            method: score_method(area.clock, runs.starts_us, made[method], *truths[method], common, steps)
            for method in made
        },
        "input_revision": max(runs.input_revisions),
        "flags": flag_messages.limit_flags(flags),
        "warnings": _warnings(left_out, steps[common])
        + ["Runs that start from, or would be scored against, a reading that cannot be true are left out."]
        * bool(flags)
        + flag_messages.warnings_from_flags(flags),
    }
    return result_store.store(ctx, area, body, fields | area.caps)


def _steps_to_score(made: dict[DemandMethod, MethodForecasts]) -> Mask:
    """Run by horizon: all twelve if any run has them by every method, and otherwise those that `published` has."""
    held = {method: np.isfinite(forecasts.demand_mw) for method, forecasts in made.items()}
    by_all = np.all(list(held.values()), axis=0)
    if "published" not in held or by_all.all(axis=1).any():
        return np.ones(by_all.shape, bool)
    # A run with no published step is asked for all twelve, and so is left out.
    return np.asarray(held["published"] | ~held["published"].any(axis=1, keepdims=True))


def _warnings(left_out: dict[DemandMethod, int], steps: Mask) -> list[str]:
    needs = REQUIRED_INPUTS | (
        {"published": f"{REQUIRED_INPUTS['published']} of all twelve intervals"} if steps.all() else {}
    )
    warnings = [
        f"{count:,} runs are left out, since {method} lacks {needs[method]}." for method, count in left_out.items()
    ]
    if not steps.all():
        minutes = ", ".join(map(str, HORIZONS_US[steps.any(axis=0)] // MINUTE_US))
        warnings.append(
            f"The published forecasts have {steps.sum():,} of the runs' {steps.size:,} steps, at {minutes} minutes "
            "ahead. Every method is scored on only those."
        )
    return warnings


def _possible_runs(ctx: Context, area: Area, start_us: int, end_us: int) -> tuple[_Runs, Floats]:
    """Those with a starting value, and twelve actuals in the same series."""
    grid = area.clock.grid(INTERVAL_MINUTES)
    starts_us = grid.starts_us(grid.slots_starting_in(start_us, end_us))
    demand = load_demand(ctx, area, start_us - (HISTORY_WINDOW_DAYS + 2) * DAY_US, end_us + int(HORIZONS_US[-1]))
    marks_us = starts_us[:, None] + np.append(0, HORIZONS_US)
    measured_mw, dispatch_mw = (demand.series[field].at(marks_us) for field in DEMAND_FIELDS)
    from_dispatch = ~np.isnan(dispatch_mw[:, 0])
    values_mw = np.where(from_dispatch[:, None], dispatch_mw, measured_mw)
    whole = ~np.isnan(values_mw).any(axis=1)
    # A run made then would have had another verdict on some reading.
    for series in demand.screened.values():
        whole &= ~np.isin(starts_us, series.ends_us[series.unsettled])
    if not whole.any():
        raise InsufficientDataError(
            f"Area {area.code} has no run to score in the range: each needs a starting demand and twelve actuals "
            "after it. Import demand, or choose another range."
        )
    runs = _Runs(
        ctx, area, demand, starts_us[whole], values_mw[whole, 0], from_dispatch[whole], [demand.input_revision]
    )
    return runs, values_mw[whole, 1:]
