"""What the profile and adaptive methods both begin with: a profile, an initial demand, and the warnings about them."""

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
"""Demand is near zero when it is under this share of the history's median."""
WEEKDAYS_IN_WINDOW = 10
WEEKEND_DAYS_IN_WINDOW = 4


@dataclass(frozen=True)
class RunRequest:
    """A request for one run, with its area and intervals resolved. Every method takes one."""

    ctx: Context
    area: Area
    starts_us: Ints
    """The start of each of the run's twelve intervals."""
    body: RunIn

    @property
    def start_us(self) -> int:
        """The start of the first interval, which is the instant of the initial demand."""
        return int(self.starts_us[0])

    @property
    def run_day(self) -> int:
        """The number of the local day in which the first interval starts."""
        return int(self.area.clock.day_numbers(self.starts_us)[0])

    @property
    def history_window_us(self) -> tuple[int, int]:
        """The start and end of the 14 days before the run's day."""
        return formulas.history_window_us(self.area.clock, self.run_day)

    @property
    def given_initial_demand(self) -> InitialDemand | None:
        """The initial demand that the request gives, or None if the stored demand is to be used."""
        if self.body.initial_demand_mw is None:
            return None
        return InitialDemand("request", self.body.initial_demand_mw)

    def format_local_time(self, instant_us: int) -> str:
        """Return an instant as ISO 8601 text on the area's clock."""
        return self.area.clock.to_local(instant_us).isoformat()


class RunInputs:
    """One run's demand history, change profile and initial demand, loaded when the object is made.

    Raises `InsufficientDataError` if there is no history or no initial demand. Both faults must have the type
    `no_demand`, by which the cycle recognises them.
    """

    def __init__(self, run: RunRequest, *, sets_aside_contradicted: bool) -> None:
        self.run = run
        window_start_us, window_end_us = run.history_window_us
        self.demand = load_demand(
            run.ctx, run.area, window_start_us, run.start_us, sets_aside_contradicted=sets_aside_contradicted
        )
        basis = self.demand.history_basis(window_start_us, window_end_us)
        if basis is None:
            raise InsufficientDataError(
                f"Area {run.area.code} has no demand history from {run.format_local_time(window_start_us)} to "
                f"{run.format_local_time(window_end_us)}, the two weeks before the run's day, or none that can be "
                "true.",
                "Import demand for them.",
                type="no_demand",
            )
        self.history_basis: DemandField = basis
        self.history = self.demand.without_events(basis)
        self.profile = self._change_profile(run.starts_us)

        last_good_demand = run.given_initial_demand or self.demand.find_initial_demand(run.start_us)
        if last_good_demand is None:
            raise self._no_initial_demand_error()
        self.last_good_demand = last_good_demand
        """The request's initial demand, or else the latest usable reading, which may be up to half an hour old."""
        self.initial_demand = self._carry_forward(last_good_demand)
        """The demand at the run's start: `last_good_demand`, carried forward if it is late."""

    def _no_initial_demand_error(self) -> InsufficientDataError:
        run = self.run
        cause = (
            f"Area {run.area.code} has no demand for the interval ending {run.format_local_time(run.start_us)}, from "
            "which the run starts, or for the half-hour before it."
        )
        first_warning = warnings_from_flags(recent_flags(run, self.demand))[:1]
        remedy = Wording(
            api="Store it, or give initial_demand_mw.", command="Import it.", console="Import it under Imports."
        )
        return InsufficientDataError(" ".join([cause, *first_warning]), remedy, type="no_demand")

    def _change_profile(self, starts_us: Ints) -> ChangeProfile:
        return formulas.change_profile(self.history, self.run.area.clock, run_day=self.run.run_day, starts_us=starts_us)

    def _carry_forward(self, last_good: InitialDemand) -> InitialDemand:
        """Move a late reading on to the run's start by the profile's changes, since holding it would lag every ramp."""
        if not last_good.steps_late:
            return last_good
        gap_starts_us = self.run.start_us - np.arange(last_good.steps_late, 0, -1) * INTERVAL_US
        change_ratios = self._change_profile(gap_starts_us).change_ratio
        carried = formulas.profile_forecast(change_ratios, initial_demand_mw=last_good.demand_mw, **self.run.area.caps)
        return last_good._replace(demand_mw=float(carried.demand_mw[-1]))

    def flags(self) -> list[Flag]:
        """Return the flags of the past days' readings at the run's times of day, and then those of the last hour."""
        run = self.run
        clock = run.area.clock
        times_of_day_us = clock.wall_times_us(run.starts_us) % DAY_US
        past_midnights_us = np.arange(run.run_day - HISTORY_WINDOW_DAYS, run.run_day) * DAY_US
        # The start of each of the run's intervals on each past day. The profile reads both ends of every one.
        past_starts_us = clock.resolve_wall_times_us(past_midnights_us + times_of_day_us[:, None])[0]
        past_marks_us = np.append(past_starts_us, past_starts_us + INTERVAL_US)
        past_marks_us = np.setdiff1d(past_marks_us, _last_hour_marks_us(run))
        past_flags = self.demand.screened[self.history_basis].flags(
            past_marks_us, substitutes=self.demand.sets_aside_contradicted
        )
        return past_flags + recent_flags(run, self.demand, self.initial_demand)

    def initial_demand_warnings(self) -> list[str]:
        """Warn of a late or implausible start, and of implausible values in the request. Each degrades a run."""
        run = self.run
        last_good = self.last_good_demand
        warnings = warnings_for_given_values(run, self.demand)
        if last_good.steps_late:
            warnings.append(
                f"There is no usable demand for the interval ending {run.format_local_time(run.start_us)}. The run "
                f"starts from {last_good.demand_mw:,.6g} MW, of {last_good.steps_late * INTERVAL_MINUTES} minutes "
                f"before, carried forward to {self.initial_demand.demand_mw:,.6g} MW. After "
                f"{MAX_CARRY_FORWARD_US // MINUTE_US} minutes it will be refused."
            )
        window_marks_us = np.arange(*run.history_window_us, INTERVAL_US) + INTERVAL_US
        window_mw = self.demand.series[self.history_basis].at(window_marks_us)
        if last_good.source != "request" and impossible_forecasts(np.array([last_good.demand_mw]), window_mw)[0]:
            warnings.append(
                f"The run starts from {last_good.demand_mw:,.6g} MW, far outside the last two weeks' demand."
            )
        return warnings

    def profile_warnings(self) -> list[str]:
        """Warn of intervals that have few days of history or none, and of demand near zero."""
        history_days = self.profile.history_days
        warnings = []
        is_thin = (history_days > 0) & (history_days < self._full_history_days)
        if is_thin.any():
            warnings.append(
                f"The history is thin for {is_thin.sum()} of the 12 intervals: as few as {history_days[is_thin].min()} "
                "of the 10 weekdays or 4 weekend days have both ends of the interval."
            )
        is_uncovered = history_days == 0
        if is_uncovered.any():
            warnings.append(f"No day of history covers {is_uncovered.sum()} of the 12 intervals, so their change is 0.")
        if warnings and self._has_event_in_history:
            warnings.append("The history leaves out what an operator has marked as an event.")
        if self.is_demand_near_zero:
            # The warning's "document" is AEMO's procedure, whose formulas are followed even here.
            warnings.append(
                "Demand is, or has been, near zero at this time of day, so the ratio of change to demand is unsound. "
                "The figures are the document's all the same. The adaptive method does not use that ratio."
            )
        return warnings

    @property
    def is_demand_near_zero(self) -> bool:
        """Whether the initial demand, or the past days' average at any interval's start, is too low for ratios."""
        history_mw = self.demand.series[self.history_basis].values_mw
        near_zero_mw = NEAR_ZERO_SHARE * float(np.nanmedian(np.abs(history_mw)))
        was_near_zero = (self.profile.average_start_demand_mw < near_zero_mw).any()
        return bool(was_near_zero or self.initial_demand.demand_mw < near_zero_mw)

    @property
    def is_profile_degraded(self) -> bool:
        """Whether demand is near zero, or any interval has under half of its days of history.

        With half of its days or more, a profile is about as good as a whole one.
        """
        return self.is_demand_near_zero or bool((2 * self.profile.history_days < self._full_history_days).any())

    @property
    def _full_history_days(self) -> Ints:
        """The number of days that each interval would have in a history without gaps."""
        return np.where(self.profile.weekend, WEEKEND_DAYS_IN_WINDOW, WEEKDAYS_IN_WINDOW)

    @property
    def _has_event_in_history(self) -> bool:
        if not self.demand.events:
            return False
        marks_us = self.demand.screened[self.history_basis].ends_us
        return bool(is_affected_by_events(self.demand.events, marks_us).any())


def warnings_for_given_values(run: RunRequest, demand: ScreenedDemand) -> list[str]:
    """Warn of each value in the request that is impossible by the area's history. The value is used all the same."""
    body = run.body
    history_mw = np.concatenate([series.trusted_values for series in demand.screened.values()])
    given = [("initial_demand_mw", body.initial_demand_mw), ("first_interval_demand_mw", body.first_interval_demand_mw)]
    given += [("A half-hourly forecast", point.forecast_mw) for point in body.half_hourly_forecasts or ()]
    return [
        f"{name}, {given_mw:,.10g}, cannot be true by the area's history. It was used as given."
        for name, given_mw in given
        if given_mw is not None and impossible_forecasts(np.array([given_mw]), history_mw)[0]
    ]


def recent_flags(run: RunRequest, demand: ScreenedDemand, initial_demand: InitialDemand | None = None) -> list[Flag]:
    """Return the flags of both demand series in the hour up to the run's start.

    If the reading at the start was set aside, its flag gives `initial_demand` as the stand-in.
    """
    flags = []
    for field in DEMAND_FIELDS:
        flags += demand.screened[field].flags(_last_hour_marks_us(run), substitutes=demand.sets_aside_contradicted)
    for flag in flags:
        if initial_demand and flag.set_aside and flag.time == run.area.clock.to_local(run.start_us):
            flag.stand_in = initial_demand.demand_mw
    return flags


def _last_hour_marks_us(run: RunRequest) -> Ints:
    return np.arange(run.start_us - HOUR_US, run.start_us + 1, INTERVAL_US)
