"""The table of current factors, and Appendix F's steps 2 to 4 in turn for one snapshot."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask, fast_nansum, fill_missing, nan_array
from app.calc.ldf import fallbacks, formulas
from app.calc.ldf.day_types import Cell
from app.calc.ldf.settings import TOLERANCE, FactorSettings

UnusableReason = Literal["nothing_measured", "no_positive_load"]


class FactorUpdate(NamedTuple):
    """One snapshot's workings. The factors are missing when it cannot be used."""

    net_load_mw: float
    measured: Mask
    base_mw: Floats
    ldf_old: Floats
    ldf_new: Floats
    unusable_reason: UnusableReason | None = None


@dataclass
class FactorTable:
    """The current factors: those calculated for each cell, and the most recently calculated of all."""

    settings: FactorSettings
    cells: dict[Cell, Floats] = field(default_factory=dict)
    latest_factors: Floats | None = None
    last_shares: Floats = field(init=False)
    """Each node's share of the whole net load when it was last measured."""

    def __post_init__(self) -> None:
        self.last_shares = nan_array(len(self.settings.real_time))

    def calculate(
        self,
        cell: Cell,
        *,
        loads_mw: Floats,
        demand_mw: float,
        carried_mw: Floats | None = None,
        predefined_ldf: Floats | None = None,
        current_ldf: Floats | None = None,
    ) -> FactorUpdate:
        """Steps 2 and 3, which leave the table as it is. `demand_mw` is step 2.2.1's, and may be missing.

        The optional arrays take the place of step 2.2.3's estimates and of the cell's own factors.
        """
        settings = self.settings
        base_mw = formulas.measured_base_mw(nodal_actual_mw=loads_mw, real_time=settings.real_time)
        measured = ~np.isnan(base_mw)
        to_estimate = settings.has_factor & ~measured
        predefined_ldf = self.predefined_ldf(cell) if predefined_ldf is None else predefined_ldf
        current_ldf = self.cells.get(cell) if current_ldf is None else current_ldf

        if not math.isnan(demand_mw):
            net_mw = formulas.net_load_mw(demand_mw=demand_mw, loss_pct=settings.loss_pct_at(cell))
        elif measured.any():
            net_mw = fallbacks.net_load_without_generation_mw(measured_mw=base_mw, predefined_ldf=predefined_ldf)
        else:
            return _unusable("nothing_measured", np.nan, measured, base_mw)

        if to_estimate.any():
            estimates_mw = formulas.estimated_base_mw(predefined_ldf=predefined_ldf, net_load_mw=net_mw)
            base_mw = np.where(
                to_estimate, estimates_mw if carried_mw is None else fill_missing(carried_mw, estimates_mw), base_mw
            )
        if fast_nansum(base_mw) <= TOLERANCE:
            return _unusable("no_positive_load", net_mw, measured, base_mw)

        shares = formulas.shares(base_mw)
        ldf_old = fallbacks.old_ldf(settings, stored=current_ldf, latest=self.latest_factors, shares=shares)
        ldf_new = formulas.new_ldf(shares=shares, ldf_old=ldf_old, smoothing_factor=settings.smoothing_factor)
        return FactorUpdate(net_mw, measured, base_mw, ldf_old, ldf_new)

    def apply(self, ldf_new: Floats, *, cell: Cell, next_hour: Cell, next_ldf: Floats | None = None) -> None:
        """Step 4: the new factors also hold for the next hour, unless it is given its own."""
        self.cells[next_hour], self.cells[cell] = ldf_new if next_ldf is None else next_ldf, ldf_new
        self.latest_factors = self.cells[max(cell, next_hour)]

    def factors_and_origins(self, cell: Cell) -> tuple[Floats, Ints]:
        """The cell's factors, and the Origin of each."""
        return fallbacks.current_ldf(self.settings, stored=self.cells.get(cell), latest=self.latest_factors)

    def factors_of(self, cell: Cell) -> Floats:
        """`current` without the origins, and quick for a cell that is whole."""
        stored = self.cells.get(cell)
        return stored if stored is not None and self.settings.is_complete(stored) else self.factors_and_origins(cell)[0]

    def predefined_ldf(self, cell: Cell) -> Floats:
        return fallbacks.predefined_ldf(self.settings, cell, last_shares=self.last_shares)

    def remember_shares(self, base_mw: Floats, net_load_mw: float, measured: Mask) -> None:
        if net_load_mw > TOLERANCE:
            self.last_shares = np.where(measured, base_mw / net_load_mw, self.last_shares)


def _unusable(why: UnusableReason, net_load_mw: float, measured: Mask, base_mw: Floats) -> FactorUpdate:
    return FactorUpdate(net_load_mw, measured, base_mw, nan_array(len(base_mw)), nan_array(len(base_mw)), why)
