"""What the methods that learn from history all begin with: a profile, a starting demand, and what is amiss in them."""

from dataclasses import dataclass

import numpy as np

from app.calc.base.arrays import Ints
from app.calc.base.clock import DAY_US, HOUR_US, INTERVAL_MINUTES, INTERVAL_US, MINUTE_US
from app.calc.predispatch import formulas
from app.calc.predispatch.formulas import HISTORY_WINDOW_DAYS, ChangeProfile
from app.calc.screening.faults import MAX_CARRY_FORWARD_US
from app.calc.screening.series import impossible_forecasts
from app.db.models import Area
from app.errors import InsufficientDataError
from app.remedies import Wording
from app.schemas.predispatch.runs import DemandField, RunIn
from app.schemas.screening.flags import Flag
from app.services.base.context import Context
from app.services.predispatch.history import (
    DEMAND_FIELDS,
    InitialDemand,
    ScreenedDemand,
    is_affected_by_events,
    load_demand,
)
from app.services.screening.flag_messages import warnings_from_flags

NEAR_ZERO_SHARE = 0.2
"""Of the window's median demand."""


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
        return int(self.area.clock.day_numbers(self.starts_us)[0])

    @property
    def history_window_us(self) -> tuple[int, int]:
        return formulas.history_window_us(self.area.clock, self.run_day)

    @property
    def given_initial_demand(self) -> InitialDemand | None:
        return None if self.body.initial_demand_mw is None else InitialDemand("request", self.body.initial_demand_mw)

    def format_local_time(self, instant_us: int) -> str:
        return self.area.clock.to_local(instant_us).isoformat()


class RunInputs:
    def __init__(self, run: RunRequest, *, substitutes: bool) -> None:
        self.run, window_us = run, run.history_window_us
        self.demand = load_demand(run.ctx, run.area, window_us[0], run.start_us, substitutes=substitutes)
        if (basis := self.demand.history_basis(*window_us)) is None:
            raise InsufficientDataError(
                f"Area {run.area.code} has no demand history from {run.format_local_time(window_us[0])} to "
                f"{run.format_local_time(window_us[1])}, the two weeks before the run's day, or none that can be true.",
                "Import demand for them.",
                type="no_demand",
            )
        self.history_basis: DemandField = basis
        self.history = self.demand.without_events(basis)
        self.profile = self._profile(run.starts_us)
        if (last := run.given_initial_demand or self.demand.find_initial_demand(run.start_us)) is None:
            cause = (
                f"Area {run.area.code} has no demand for the interval ending {run.format_local_time(run.start_us)}, from which the "
                "run starts, or for the half-hour before it."
            )
            first_warning = warnings_from_flags(recent_flags(run, self.demand))[:1]
            remedy = Wording(
                api="Store it, or give initial_demand_mw.", command="Import it.", console="Import it under Imports."
            )
            raise InsufficientDataError(" ".join([cause, *first_warning]), remedy, type="no_demand")
        self.last_good_demand, self.initial_demand = last, self._carried(last)

    def _profile(self, starts_us: Ints) -> ChangeProfile:
        return formulas.change_profile(self.history, self.run.area.clock, run_day=self.run.run_day, starts_us=starts_us)

    def _carried(self, last: InitialDemand) -> InitialDemand:
        """A late value moves on as the profile says that demand does, since holding it would lag every ramp."""
        if not last.steps_late:
            return last
        ratios = self._profile(self.run.start_us - np.arange(last.steps_late, 0, -1) * INTERVAL_US).change_ratio
        moved = formulas.profile_forecast(ratios, initial_demand_mw=last.demand_mw, **self.run.area.caps)
        return last._replace(demand_mw=float(moved.demand_mw[-1]))

    def flags(self) -> list[Flag]:
        """Of the last hour, and of the past days' readings that the profile reads."""
        run, clock = self.run, self.run.area.clock
        time_of_day_us = clock.wall_times_us(run.starts_us) % DAY_US
        past_us = clock.resolve_wall_times_us(
            np.arange(run.run_day - HISTORY_WINDOW_DAYS, run.run_day) * DAY_US + time_of_day_us[:, None]
        )[0]
        read_us = np.setdiff1d(np.append(past_us, past_us + INTERVAL_US), _last_hour_us(run))
        flags = self.demand.screened[self.history_basis].flags(read_us, substitutes=self.demand.substitutes)
        return flags + recent_flags(run, self.demand, self.initial_demand)

    def initial_demand_warnings(self) -> list[str]:
        run, last, warnings = self.run, self.last_good_demand, warnings_for_given_values(self.run, self.demand)
        if last.steps_late:
            warnings.append(
                f"There is no usable demand for the interval ending {run.format_local_time(run.start_us)}. The run starts from "
                f"{last.demand_mw:,.6g} MW, of {last.steps_late * INTERVAL_MINUTES} minutes before, carried forward to "
                f"{self.initial_demand.demand_mw:,.6g} MW. After {MAX_CARRY_FORWARD_US // MINUTE_US} minutes it will be refused."
            )
        window_mw = self.demand.series[self.history_basis].at(
            np.arange(*run.history_window_us, INTERVAL_US) + INTERVAL_US
        )
        if last.source != "request" and impossible_forecasts(np.array([last.demand_mw]), window_mw)[0]:
            warnings.append(f"The run starts from {last.demand_mw:,.6g} MW, far outside the last two weeks' demand.")
        return warnings

    def profile_warnings(self) -> list[str]:
        profile, days = self.profile, self.profile.history_days
        warnings = []
        if (thin := (days > 0) & (days < np.where(profile.weekend, 4, 10))).any():
            warnings.append(
                f"The history is thin for {thin.sum()} of the 12 intervals: as few as {days[thin].min()} of the 10 "
                "weekdays or 4 weekend days have both ends of the interval."
            )
        if (days == 0).any():
            warnings.append(f"No day of history covers {(days == 0).sum()} of the 12 intervals, so their change is 0.")
        if (
            warnings
            and self.demand.events
            and is_affected_by_events(self.demand.events, self.demand.screened[self.history_basis].ends_us).any()
        ):
            warnings.append("The history leaves out what an operator has marked as an event.")
        if self.is_demand_near_zero:
            warnings.append(
                "Demand is, or has been, near zero at this time of day, so the ratio of change to demand is unsound. "
                "The figures are the document's all the same. The adaptive method does not use that ratio."
            )
        return warnings

    @property
    def is_demand_near_zero(self) -> bool:
        values_mw = self.demand.series[self.history_basis].values_mw
        near_mw = NEAR_ZERO_SHARE * float(np.nanmedian(np.abs(values_mw)))
        return bool((self.profile.average_start_demand_mw < near_mw).any() or self.initial_demand.demand_mw < near_mw)

    @property
    def is_profile_degraded(self) -> bool:
        """With half of its days or more, a profile is about as good as a whole one."""
        return self.is_demand_near_zero or bool(
            (2 * self.profile.history_days < np.where(self.profile.weekend, 4, 10)).any()
        )


def warnings_for_given_values(run: RunRequest, demand: ScreenedDemand) -> list[str]:
    """What the request gives is always used."""
    body, history_mw = run.body, np.concatenate([series.trusted_values for series in demand.screened.values()])
    given = [("initial_demand_mw", body.initial_demand_mw), ("first_interval_demand_mw", body.first_interval_demand_mw)]
    given += [("A half-hourly forecast", point.forecast_mw) for point in body.half_hourly_forecasts or ()]
    return [
        f"{name}, {given_mw:,.10g}, cannot be true by the area's history. It was used as given."
        for name, given_mw in given
        if given_mw is not None and impossible_forecasts(np.array([given_mw]), history_mw)[0]
    ]


def recent_flags(run: RunRequest, demand: ScreenedDemand, starting: InitialDemand | None = None) -> list[Flag]:
    flags = [
        flag
        for field in DEMAND_FIELDS
        for flag in demand.screened[field].flags(_last_hour_us(run), substitutes=demand.substitutes)
    ]
    for flag in flags:
        if starting and flag.set_aside and flag.time == run.area.clock.to_local(run.start_us):
            flag.stand_in = starting.demand_mw
    return flags


def _last_hour_us(run: RunRequest) -> Ints:
    return np.arange(run.start_us - HOUR_US, run.start_us + 1, INTERVAL_US)
