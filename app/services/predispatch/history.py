"""An area's stored demand and demand forecasts, as the methods need them."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np

from app.calc.base.clock import INTERVAL_MINUTES, STEP_US
from app.calc.predispatch.series import DemandHistory, IssuedForecasts
from app.db.models import Area
from app.db.series import Catalogue
from app.schemas.predispatch.runs import DemandField
from app.services.base.context import Context

DEMAND_FIELDS: tuple[DemandField, ...] = get_args(DemandField)


class Start(NamedTuple):
    """The demand from which a run starts."""

    source: DemandField | Literal["request"]
    demand_mw: float


@dataclass(frozen=True)
class Demand:
    """Both of an area's demand series over a stretch of time."""

    series: dict[DemandField, DemandHistory]
    input_revision: int

    def basis(self, start_us: int, end_us: int) -> DemandField | None:
        """The series with more values in the window, and the measured one on a tie."""
        counts = {field: self.series[field].count_in(start_us, end_us) for field in DEMAND_FIELDS}
        return max(DEMAND_FIELDS, key=counts.__getitem__) if any(counts.values()) else None

    def adaptive_basis(self, source: str, start_us: int, end_us: int) -> DemandField | None:
        """The series that the run starts from, since its last changes say most, unless it has much less history."""
        basis = self.basis(start_us, end_us)
        for field in DEMAND_FIELDS:
            if (
                basis
                and field == source
                and 2 * self.series[field].count_in(start_us, end_us) >= self.series[basis].count_in(start_us, end_us)
            ):
                return field
        return basis

    def starting_value(self, start_us: int) -> Start | None:
        """The dispatch demand of the interval that ends then, else its measured demand."""
        values = ((field, float(self.series[field].at(np.array(start_us)))) for field in reversed(DEMAND_FIELDS))
        return next((Start(field, mw) for field, mw in values if not np.isnan(mw)), None)


def load_demand(ctx: Context, area: Area, first_mark_us: int, last_mark_us: int) -> Demand:
    grid, catalogue = area.clock.grid(INTERVAL_MINUTES), Catalogue(ctx.session, [area], ["demand"])
    slots = grid.within(first_mark_us - STEP_US, last_mark_us)
    readings = {field: catalogue.read_slots(area, "demand", field, grid, slots) for field in DEMAND_FIELDS}
    return Demand(
        {field: DemandHistory(grid.start_us(slots.start + 1), found.values) for field, found in readings.items()},
        max(found.latest_revision for found in readings.values()),
    )


def load_forecasts(ctx: Context, area: Area, minutes: int, first_mark_us: int, last_mark_us: int) -> IssuedForecasts:
    grid = area.clock.grid(minutes)
    slots = grid.within(first_mark_us - grid.step_us, last_mark_us)
    found = Catalogue(ctx.session, [area], ["demand_forecasts"]).read_forecasts(area, grid, slots)
    order = np.lexsort((found.issued_us, found.slots))
    marks_us = grid.starts_us(found.slots[order] + 1)
    return IssuedForecasts(marks_us, found.issued_us[order], found.values[order], found.revisions[order])
