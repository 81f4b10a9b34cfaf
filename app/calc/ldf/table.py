"""The table of current factors, and steps 2 to 4 of Appendix F for one snapshot.

This module knows nothing of time order, events or transfers. `running_table` adds those.
"""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask, fast_nansum, fill_missing, nan_array
from app.calc.ldf import fallbacks, formulas
from app.calc.ldf.day_types import Cell
from app.calc.ldf.settings import TOLERANCE, FactorSettings

UnusableReason = Literal["nothing_measured", "no_positive_load"]
"""Why a snapshot gives no factors: it has neither a measured load nor a demand, or its base MW sum to zero or less."""


class FactorUpdate(NamedTuple):
    """One snapshot's workings. If there is an `unusable_reason`, both arrays of factors are all NaN."""

    net_load_mw: float
    measured: Mask
    """The nodes whose base MW is a measurement, and not an estimate or a stand-in."""
    base_mw: Floats
    ldf_old: Floats
    ldf_new: Floats
    unusable_reason: UnusableReason | None = None


@dataclass
class FactorTable:
    """An area's current factors by cell, with what the fallbacks need for a cell or node that has none."""

    settings: FactorSettings
    cells: dict[Cell, Floats] = field(default_factory=dict)
    """The factors of each cell that a snapshot has written. Cells may share an array, so never change one in place."""
    latest_factors: Floats | None = None
    """The factors most recently calculated for any cell, or None if there are none."""
    last_shares: Floats = field(init=False)
    """Each node's share of the whole net load when it was last measured, or NaN if it never was."""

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
        """Work out a snapshot's base MW and new factors (steps 2 and 3), without changing the table.

        `demand_mw` is step 2.2.1's actual demand, or NaN if there is no generation figure. Where `carried_mw` has a
        value, it replaces step 2.2.3's estimate. `predefined_ldf` and `current_ldf` replace the cell's own factors.
        """
        settings = self.settings
        base_mw = formulas.measured_base_mw(nodal_actual_mw=loads_mw, real_time=settings.real_time)
        measured = ~np.isnan(base_mw)
        to_estimate = settings.has_factor & ~measured
        if predefined_ldf is None:
            predefined_ldf = self.predefined_ldf(cell)
        if current_ldf is None:
            current_ldf = self.cells.get(cell)

        if not math.isnan(demand_mw):
            net_load_mw = formulas.net_load_mw(demand_mw=demand_mw, loss_pct=settings.loss_pct_at(cell))
        elif measured.any():
            net_load_mw = fallbacks.net_load_without_generation_mw(measured_mw=base_mw, predefined_ldf=predefined_ldf)
        else:
            return _unusable("nothing_measured", np.nan, measured, base_mw)

        if to_estimate.any():
            estimates_mw = formulas.estimated_base_mw(predefined_ldf=predefined_ldf, net_load_mw=net_load_mw)
            if carried_mw is not None:
                estimates_mw = fill_missing(carried_mw, estimates_mw)
            base_mw = np.where(to_estimate, estimates_mw, base_mw)
        if fast_nansum(base_mw) <= TOLERANCE:
            return _unusable("no_positive_load", net_load_mw, measured, base_mw)

        shares = formulas.shares(base_mw)
        ldf_old = fallbacks.old_ldf(settings, stored=current_ldf, latest=self.latest_factors, shares=shares)
        ldf_new = formulas.new_ldf(shares=shares, ldf_old=ldf_old, smoothing_factor=settings.smoothing_factor)
        return FactorUpdate(net_load_mw, measured, base_mw, ldf_old, ldf_new)

    def apply(self, ldf_new: Floats, *, cell: Cell, next_hour: Cell, next_ldf: Floats | None = None) -> None:
        """Write the new factors to the snapshot's cell and to the next hour's (step 4).

        If `next_ldf` is given, the next hour gets those factors instead.
        """
        # When the clock goes back the two cells can be the same, and the snapshot's own factors must win.
        self.cells[next_hour] = ldf_new if next_ldf is None else next_ldf
        self.cells[cell] = ldf_new
        # The two cells are equally recent. The greater one breaks the tie, as it does when a table is loaded.
        self.latest_factors = self.cells[max(cell, next_hour)]

    def factors_and_origins(self, cell: Cell) -> tuple[Floats, Ints]:
        """Return the cell's factors for a forecast, with fallbacks for missing ones, and each one's FactorOrigin."""
        return fallbacks.current_ldf(self.settings, stored=self.cells.get(cell), latest=self.latest_factors)

    def factors_of(self, cell: Cell) -> Floats:
        """Return the cell's factors without their origins. A complete cell needs no fallback, and is not copied."""
        stored = self.cells.get(cell)
        if stored is not None and self.settings.is_complete(stored):
            return stored
        factors, _ = self.factors_and_origins(cell)
        return factors

    def predefined_ldf(self, cell: Cell) -> Floats:
        """Return the factors by which step 2.2.3 estimates unmeasured nodes in this cell, with their fallbacks."""
        return fallbacks.predefined_ldf(self.settings, cell, last_shares=self.last_shares)

    def remember_shares(self, base_mw: Floats, net_load_mw: float, measured: Mask) -> None:
        """Update `last_shares` for the `measured` nodes, unless the net load is missing or not positive."""
        if net_load_mw > TOLERANCE:
            self.last_shares = np.where(measured, base_mw / net_load_mw, self.last_shares)


def _unusable(reason: UnusableReason, net_load_mw: float, measured: Mask, base_mw: Floats) -> FactorUpdate:
    return FactorUpdate(net_load_mw, measured, base_mw, nan_array(len(base_mw)), nan_array(len(base_mw)), reason)
