"""An area's stored demand and demand forecasts, as the methods need them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, get_args

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask
from app.calc.base.clock import DAY_US, INTERVAL_MINUTES, INTERVAL_US
from app.calc.predispatch.series import DemandHistory, IssuedForecasts
from app.calc.screening.events import Event, area_event_mask
from app.calc.screening.faults import MAX_CARRY_FORWARD_US
from app.calc.screening.series import HISTORY_DAYS, impossible_forecasts
from app.db.models import Area
from app.db.readings.series import SeriesCatalogue
from app.schemas.predispatch.runs import DemandField
from app.services.base.context import Context
from app.services.screening.operator_decisions import events_between
from app.services.screening.series import ScreenedSeries, screened_demand

DEMAND_FIELDS: tuple[DemandField, ...] = get_args(DemandField)
MIN_MEASURED_SHARE = 0.9
"""Of the dispatch series' values. A few gaps must not switch a profile to a series hundreds of MW away."""


class InitialDemand(NamedTuple):
    """The demand from which a run starts."""

    source: DemandField | Literal["request"]
    demand_mw: float
    steps_late: int = 0


@dataclass(frozen=True)
class ScreenedDemand:
    """Both of an area's demand series over a stretch of time."""

    screened: dict[DemandField, ScreenedSeries]
    events: list[Event]
    substitutes: bool
    """Whether contradicted readings are left out."""

    @cached_property
    def series(self) -> dict[DemandField, DemandHistory]:
        return {field: self._history(field, self._values(field)) for field in DEMAND_FIELDS}

    @property
    def input_revision(self) -> int:
        return max(series.as_sent.latest_revision for series in self.screened.values())

    @property
    def readings_from_snapshots(self) -> int:
        return int(self.screened["demand_mw"].from_snapshots.sum())

    def without_events(self, field: DemandField) -> DemandHistory:
        """What may be learnt from."""
        untypical = is_affected_by_events(self.events, self.screened[field].ends_us)
        return self._history(field, np.where(untypical, np.nan, self._values(field)))

    def history_basis(self, start_us: int, end_us: int) -> DemandField | None:
        measured, dispatch = (self.series[field].count_in(start_us, end_us) for field in DEMAND_FIELDS)
        if not measured + dispatch:
            return None
        return "demand_mw" if measured >= MIN_MEASURED_SHARE * dispatch else "dispatch_demand_mw"

    def adaptive_history_basis(self, source: str, start_us: int, end_us: int) -> DemandField | None:
        """The series that the run starts from, since its last changes say most, unless it has much less history."""
        counts = {field: self.series[field].count_in(start_us, end_us) for field in DEMAND_FIELDS}
        for field in DEMAND_FIELDS:
            if field == source and counts[field] and 2 * counts[field] >= max(counts.values()):
                return field
        return self.history_basis(start_us, end_us)

    def find_initial_demand(self, start_us: int, *, most_late_us: int = MAX_CARRY_FORWARD_US) -> InitialDemand | None:
        """Of the latest interval that has one, the dispatch demand, else the measured demand."""
        for steps_late in range(most_late_us // INTERVAL_US + 1):
            for field in reversed(DEMAND_FIELDS):
                if not np.isnan(
                    demand_mw := float(self.series[field].at(np.array(start_us - steps_late * INTERVAL_US)))
                ):
                    return InitialDemand(field, demand_mw, steps_late)
        return None

    def _values(self, field: DemandField) -> Floats:
        return self.screened[field].trusted_values if self.substitutes else self.screened[field].as_sent.values

    def _history(self, field: DemandField, values_mw: Floats) -> DemandHistory:
        series = self.screened[field]
        return DemandHistory(series.grid.start_us(series.slots.start + 1), values_mw)


def is_affected_by_events(events: list[Event], marks_us: Ints) -> Mask:
    """Demand is measured at a mark, so one at either end of an event may already, or still, show it."""
    return area_event_mask(events, marks_us - INTERVAL_US, INTERVAL_US + 1)


def load_demand(
    ctx: Context, area: Area, first_mark_us: int, last_mark_us: int, *, substitutes: bool = True, hindsight_us: int = 0
) -> ScreenedDemand:
    """Screening sees nothing later than `hindsight_us` after the last mark."""
    slots = area.clock.grid(INTERVAL_MINUTES).slots_within(first_mark_us - INTERVAL_US, last_mark_us)
    screened = screened_demand(ctx, area, slots, DEMAND_FIELDS, slots_after=hindsight_us // INTERVAL_US)
    events = events_between(ctx, area, first_mark_us - INTERVAL_US, last_mark_us)
    return ScreenedDemand(dict(zip(DEMAND_FIELDS, screened, strict=True)), events, substitutes)


def load_forecasts(ctx: Context, area: Area, minutes: int, first_mark_us: int, last_mark_us: int) -> IssuedForecasts:
    """Without those that cannot be forecasts of this area's demand, by the two weeks before the first mark."""
    grid = area.clock.grid(minutes)
    slots = grid.slots_within(first_mark_us - grid.step_us, last_mark_us)
    catalogue = SeriesCatalogue(ctx.session, [area], ["demand_forecasts"])
    found = catalogue.read_forecasts(area, "demand_forecasts", grid, slots)
    order = np.lexsort((found.issued_us, found.slots))
    before = load_demand(ctx, area, first_mark_us - HISTORY_DAYS * DAY_US, first_mark_us).screened.values()
    wrong = impossible_forecasts(found.values[order], np.concatenate([series.trusted_values for series in before]))
    order = order[~wrong]
    marks_us = grid.starts_us(found.slots[order] + 1)
    return IssuedForecasts(
        marks_us, found.issued_us[order], found.values[order], found.revisions[order], int(wrong.sum())
    )
