"""Load an area's stored demand and demand forecasts, screened, in the form that the methods need.

An area can have two demand series: measured (`demand_mw`) and dispatch (`dispatch_demand_mw`). They can differ by
hundreds of MW, so a method learns from only one, which is called its history basis.
"""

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
"""The measured series, then the dispatch series. Callers rely on this order."""
MIN_MEASURED_SHARE = 0.9
"""The measured series is the history basis if it has at least this many values for each one of the dispatch series.

The share is under 1 because a few gaps must not switch a profile to a series hundreds of MW away.
"""


class InitialDemand(NamedTuple):
    """The demand from which a run starts."""

    source: DemandField | Literal["request"]
    demand_mw: float
    steps_late: int = 0
    """How many intervals before the run's start the reading was taken."""


@dataclass(frozen=True)
class ScreenedDemand:
    """Both of an area's demand series over a stretch of time, with the events in that stretch."""

    screened: dict[DemandField, ScreenedSeries]
    events: list[Event]
    sets_aside_contradicted: bool
    """Whether contradicted readings are left out. If not, the readings are used as they were sent."""

    @cached_property
    def series(self) -> dict[DemandField, DemandHistory]:
        """The usable values of each series, events included, for looking up by mark."""
        return {field: self._to_history(field, self._usable_values(field)) for field in DEMAND_FIELDS}

    @property
    def input_revision(self) -> int:
        """The latest revision of any of these readings."""
        return max(series.as_sent.latest_revision for series in self.screened.values())

    @property
    def readings_from_snapshots(self) -> int:
        """How many of the measured values came from snapshots' balances, rather than from a demand feed."""
        return int(self.screened["demand_mw"].from_snapshots.sum())

    def without_events(self, field: DemandField) -> DemandHistory:
        """Return the history that a method may learn from: the series, with NaN wherever an event affects it."""
        in_event = is_affected_by_events(self.events, self.screened[field].ends_us)
        return self._to_history(field, np.where(in_event, np.nan, self._usable_values(field)))

    def history_basis(self, start_us: int, end_us: int) -> DemandField | None:
        """Return the series that a profile of this window should use, or None if neither has a value in it."""
        measured_count = self.series["demand_mw"].count_in(start_us, end_us)
        dispatch_count = self.series["dispatch_demand_mw"].count_in(start_us, end_us)
        if not measured_count and not dispatch_count:
            return None
        return "demand_mw" if measured_count >= MIN_MEASURED_SHARE * dispatch_count else "dispatch_demand_mw"

    def adaptive_history_basis(self, source: str, start_us: int, end_us: int) -> DemandField | None:
        """Return the series that the adaptive model should use, or None if neither has a value in the window.

        The choice is `source`, the series that the run starts from, since its last changes say most. If that has under
        half as many values as the other, or the request gave the start, the choice is the profile's.
        """
        counts = {field: self.series[field].count_in(start_us, end_us) for field in DEMAND_FIELDS}
        for field in DEMAND_FIELDS:
            if field == source and counts[field] and 2 * counts[field] >= max(counts.values()):
                return field
        return self.history_basis(start_us, end_us)

    def find_initial_demand(self, start_us: int, *, max_late_us: int = MAX_CARRY_FORWARD_US) -> InitialDemand | None:
        """Return the latest usable demand at `start_us` or up to `max_late_us` before it, or None if there is none.

        Where a mark has both, the dispatch demand is preferred to the measured demand.
        """
        for steps_late in range(max_late_us // INTERVAL_US + 1):
            mark_us = np.array(start_us - steps_late * INTERVAL_US)
            for field in reversed(DEMAND_FIELDS):
                demand_mw = float(self.series[field].at(mark_us))
                if not np.isnan(demand_mw):
                    return InitialDemand(field, demand_mw, steps_late)
        return None

    def _usable_values(self, field: DemandField) -> Floats:
        series = self.screened[field]
        return series.trusted_values if self.sets_aside_contradicted else series.as_sent.values

    def _to_history(self, field: DemandField, values_mw: Floats) -> DemandHistory:
        series = self.screened[field]
        first_mark_us = series.grid.start_us(series.slots.start + 1)  # The end of the first interval.
        return DemandHistory(first_mark_us, values_mw)


def is_affected_by_events(events: list[Event], marks_us: Ints) -> Mask:
    """Return which marks an event of the whole area touches, at the mark itself or in the interval before it.

    Demand is measured at a mark, so a reading at either end of an event may already, or still, show the event.
    """
    return area_event_mask(events, marks_us - INTERVAL_US, INTERVAL_US + 1)


def load_demand(
    ctx: Context,
    area: Area,
    first_mark_us: int,
    last_mark_us: int,
    *,
    sets_aside_contradicted: bool = True,
    hindsight_us: int = 0,
) -> ScreenedDemand:
    """Read and screen both demand series from the first mark to the last, inclusive.

    Screening sees nothing later than `hindsight_us` after the last mark.
    """
    slots = area.clock.grid(INTERVAL_MINUTES).slots_within(first_mark_us - INTERVAL_US, last_mark_us)
    screened = screened_demand(ctx, area, slots, DEMAND_FIELDS, slots_after=hindsight_us // INTERVAL_US)
    events = events_between(ctx, area, first_mark_us - INTERVAL_US, last_mark_us)
    return ScreenedDemand(dict(zip(DEMAND_FIELDS, screened, strict=True)), events, sets_aside_contradicted)


def load_forecasts(ctx: Context, area: Area, minutes: int, first_mark_us: int, last_mark_us: int) -> IssuedForecasts:
    """Read every issue of the stored demand forecasts, for intervals of `minutes`, from the first mark to the last.

    A forecast is set aside if it is impossible by the area's demand in the two weeks before the first mark.
    """
    grid = area.clock.grid(minutes)
    slots = grid.slots_within(first_mark_us - grid.step_us, last_mark_us)
    catalogue = SeriesCatalogue(ctx.session, [area], ["demand_forecasts"])
    stored = catalogue.read_forecasts(area, "demand_forecasts", grid, slots)
    rows = np.lexsort((stored.issued_us, stored.slots))  # By slot, and then by time of issue.

    recent_demand = load_demand(ctx, area, first_mark_us - HISTORY_DAYS * DAY_US, first_mark_us)
    recent_mw = np.concatenate([series.trusted_values for series in recent_demand.screened.values()])
    is_impossible = impossible_forecasts(stored.values[rows], recent_mw)
    rows = rows[~is_impossible]

    marks_us = grid.starts_us(stored.slots[rows] + 1)
    set_aside_count = int(is_impossible.sum())
    return IssuedForecasts(
        marks_us, stored.issued_us[rows], stored.values[rows], stored.revisions[rows], set_aside_count
    )
