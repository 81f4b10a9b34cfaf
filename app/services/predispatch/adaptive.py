"""Feed the adaptive demand model, for one run or for a backtest's many. Both come this way, so they agree."""

from collections import defaultdict
from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np
from sqlalchemy import select

from app.calc.base.arrays import Flags, Floats, Ints, blanks, filled
from app.calc.base.clock import DAY_US, INTERVAL_MINUTES, STEP_US, to_date
from app.calc.ldf.past_days import PER_DAY, Marks, fit_day_of
from app.calc.predispatch import adaptive as method
from app.calc.predispatch.features import DEPTH_DAYS, PastDays, Signal, features, trailing_sum
from app.calc.predispatch.formulas import RUN_INTERVALS
from app.db.models import Area
from app.db.series import Catalogue, Readings
from app.schemas.predispatch.runs import DemandField
from app.services.base import fitted_models
from app.services.base.context import Context
from app.services.ldf.store import marks_between

UNTRUSTED_WIDENING = 0.25
"""The profile method's errors are about this much larger than the model's."""


class Fitted(NamedTuple):
    day: int
    model: method.DemandModel
    peers: list[Area]


@dataclass
class Adaptive:
    """A row per run. The changes are missing where there is no model."""

    change_mw: Floats
    below_mw: Floats
    above_mw: Floats
    trust: Floats
    """The model's weight against the profile method's."""
    notes: list[str]
    input_revision: int = 0
    fitted: Fitted | None = None

    def blended(
        self,
        profile_mw: Floats,
        initial_mw: Floats,
        first_interval_mw: float | None,
        *,
        lower_cap_mw: float | None,
        upper_cap_mw: float | None,
    ) -> tuple[Floats, Floats, Floats, Flags]:
        """The demand, its P10 and P90, and which changes were capped. `profile_mw` chains from the initial demand."""
        trust, profile_change_mw = self.trust[:, None], profile_mw - initial_mw[:, None]
        raw_mw = np.diff(trust * filled(self.change_mw, 0) + (1 - trust) * profile_change_mw, prepend=0)
        steps_mw = np.clip(raw_mw, lower_cap_mw, upper_cap_mw)
        demand_mw = initial_mw[:, None] + np.cumsum(steps_mw, axis=1)
        if first_interval_mw is not None:
            demand_mw += first_interval_mw - demand_mw[:, :1]
        widening = 1 + UNTRUSTED_WIDENING * (1 - trust)
        return (
            demand_mw,
            demand_mw + widening * self.below_mw,
            demand_mw + widening * self.above_mw,
            np.abs(steps_mw - raw_mw) > 1e-9,
        )


class Forecaster:
    def __init__(self, ctx: Context, area: Area, field: DemandField) -> None:
        self.ctx, self.area, self.field = ctx, area, field
        others = select(Area).where(Area.timezone == area.timezone, Area.id != area.id).order_by(Area.code)
        neighbours = list(ctx.session.scalars(others))
        self.catalogue = Catalogue(ctx.session, [area, *neighbours], ["demand"])
        self.candidates = [
            other for other in neighbours if self.catalogue.find(other, "demand", field, INTERVAL_MINUTES)
        ]
        self._fitted: dict[int, Fitted | None] = {}

    def forecast(self, starts_us: Ints, *, given_start_mw: float | None = None) -> Adaptive:
        """`given_start_mw` stands in for a single run's latest demand, if that is not stored yet."""
        change_mw, below_mw, above_mw = blanks(3, len(starts_us), RUN_INTERVALS)
        result = Adaptive(change_mw, below_mw, above_mw, np.zeros(len(starts_us)), [])
        days, by_model = self.area.clock.days(starts_us), defaultdict(list)
        for day in np.unique(days).tolist():
            if fitted := self._model_for(day):
                by_model[fitted.day].append(day)
        for fit_day, served in by_model.items():
            runs = np.flatnonzero(np.isin(days, served))
            result.fitted = self._fitted[fit_day]
            self._predict(starts_us[runs], runs, given_start_mw, result)
        return result

    def _model_for(self, day: int) -> Fitted | None:
        """While the history is too short for the fortnight's model, one is fitted each day."""
        fitted = self._fit(fit_day_of(day))
        return fitted if fitted and fitted.model.training_days >= method.FULL_TRUST_DAYS else self._fit(day)

    def _fit(self, day: int) -> Fitted | None:
        if day not in self._fitted:
            end_us = self.area.clock.midnight_us(to_date(day))
            marks = marks_between(self.ctx, self.area, end_us - (method.TRAINING_DAYS + DEPTH_DAYS) * DAY_US, end_us)
            readings = {area.code: self._read(area, marks) for area in (self.area, *self.candidates)}
            revisions = [(code, found.latest_revision) for code, found in readings.items() if found.latest_revision]
            inputs = ("demand", method.VERSION, self.field, day, revisions, marks.day_types[::PER_DAY].tolist())
            arrays = fitted_models.cached(self.ctx, self.area, inputs, lambda: self._train(marks, readings))
            peers = [area for area in self.candidates if area.code in arrays.get("peers", ())]
            fields = {name: value for name, value in arrays.items() if name != "peers"}
            self._fitted[day] = Fitted(day, method.DemandModel(**fields), peers) if arrays else None
        return self._fitted[day]

    def _train(self, marks: Marks, readings: dict[str, Readings]) -> fitted_models.Arrays:
        if np.isfinite(readings[self.area.code].values).sum() < method.LEAST_DAYS * PER_DAY:
            return {}
        days = PastDays(marks)
        signal, *others = (Signal(days, found.values) for found in readings.values())
        rows = method.training_rows(signal, DEPTH_DAYS * PER_DAY, marks.count)
        if len(rows) < method.LEAST_DAYS * PER_DAY:
            return {}
        chosen = method.choose_peers(signal, others, rows)
        model = method.fit(signal, [others[k] for k in chosen], rows)
        return asdict(model) | {"peers": np.array([self.candidates[k].code for k in chosen], str)}

    def _predict(self, starts_us: Ints, runs: Ints, given_start_mw: float | None, result: Adaptive) -> None:
        assert result.fitted is not None
        model, peers, last_us = result.fitted.model, result.fitted.peers, int(starts_us[-1])
        marks = marks_between(
            self.ctx, self.area, int(starts_us[0]) - DEPTH_DAYS * DAY_US, last_us + 2 * RUN_INTERVALS * STEP_US
        )
        days, rows = PastDays(marks), marks.index(starts_us)
        readings = [self._read(area, marks, last_us) for area in (self.area, *peers)]
        if given_start_mw is not None and np.isnan(readings[0].values[rows[-1]]):
            readings[0].values[rows[-1]] = given_start_mw
        signal, *others = (Signal(days, found.values) for found in readings)
        result.change_mw[runs], result.below_mw[runs], result.above_mw[runs] = method.predict(
            model, features(signal, others, rows)
        )

        present = trailing_sum(np.isfinite(signal.surprise_mw).astype(float), RUN_INTERVALS)[rows] / RUN_INTERVALS
        result.trust[runs] = min(1, model.training_days / method.FULL_TRUST_DAYS) * present
        result.input_revision = max(result.input_revision, *(found.latest_revision for found in readings))
        if model.training_days < method.FULL_TRUST_DAYS:
            result.notes.append(
                f"The model has learnt from only {model.training_days:.0f} days, so it leans on the profile method."
            )
        if (present < 1).any():
            result.notes.append("The last hour's demand has a gap, so the forecast leans on the profile method.")
        for peer, other in zip(peers, others, strict=True):
            if np.isnan(other.surprise_mw[rows]).any():
                result.notes.append(f"The latest demand of {peer.code} is missing, and is taken to be as usual.")

    def _read(self, area: Area, marks: Marks, last_us: int | None = None) -> Readings:
        """Nothing after `last_us` is even loaded."""
        grid = area.clock.grid(INTERVAL_MINUTES)
        slots = grid.within(marks.first_us - STEP_US, last_us or int(marks.instants_us[-1]))
        found = self.catalogue.read_slots(area, "demand", self.field, grid, slots)
        return Readings(np.append(found.values, blanks(marks.count - len(slots))), found.revisions)
