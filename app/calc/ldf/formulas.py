"""Load distribution factors (WESM Manual on Load Forecasting Methodology, Appendix F).

Every array runs over one area's nodes. A NaN factor means that the node has none.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from app.calc.base.arrays import Flags, Floats, Ints, blanks, filled
from app.calc.ldf.day_types import Cell

TOLERANCE = 1e-9
Unusable = Literal["nothing_measured", "no_positive_load"]


class Origin(IntEnum):
    """Where a node's factor came from. The numbers are stored."""

    NONE = 0
    CALCULATED = 1
    INITIAL = 2
    LATEST = 3
    OVERRIDE = 4
    ADAPTIVE = 5


def known_sum(values: Floats) -> float:
    """np.nansum, without the overhead that would be most of a replay's time."""
    return float(np.add.reduce(values[values == values]))


def scaled_to_one(factors: Floats) -> Floats:
    total = known_sum(factors)
    # Factors that already sum to 1 keep their exact values.
    return factors / total if total > TOLERANCE and abs(total - 1) > 1e-14 else factors


def actual_demand_mw(*, generation_mw: Floats, import_mw: Floats, export_mw: Floats) -> Floats:
    """Step 2.2.1. Missing without a generation figure; an import or export that is not given is no flow."""
    return generation_mw + filled(import_mw, 0) - filled(export_mw, 0)


def net_load_mw(*, demand_mw: float, loss_pct: float) -> float:
    """Step 2.2.2."""
    return (1 - loss_pct / 100) * demand_mw


def smoothed(*, shares: Floats, ldf_old: Floats, smoothing_factor: float) -> Floats:
    """Step 3."""
    return shares * smoothing_factor + ldf_old * (1 - smoothing_factor)


@dataclass(frozen=True)
class FactorSettings:
    real_time: Flags
    estimated: Flags
    initial_ldf: Floats
    smoothing_factor: float = 1.0
    default_loss_pct: float = 0.0
    predefined: Mapping[Cell, Floats] = field(default_factory=dict)
    loss_pct: Mapping[Cell, float] = field(default_factory=dict)

    @cached_property
    def has_factor(self) -> Flags:
        """Excepted and retired nodes have none."""
        return self.real_time | self.estimated

    @cached_property
    def lacks_factor_bytes(self) -> bytes:
        return (~self.has_factor).tobytes()

    @cached_property
    def initial(self) -> Floats:
        """The initial factors, scaled to sum to 1 unless they are only the estimated nodes' part of the load."""
        given = np.where(self.has_factor, self.initial_ldf, np.nan)
        if self.real_time.any() and np.isnan(given[self.real_time]).all() and np.nansum(given) < 1:
            return given
        return scaled_to_one(given) if np.nansum(given) > TOLERANCE else blanks(len(given))

    def loss_pct_at(self, cell: Cell) -> float:
        return self.loss_pct.get(cell, self.default_loss_pct)


class Update(NamedTuple):
    """One snapshot's workings. The factors are missing when it cannot be used."""

    net_load_mw: float
    measured: Flags
    base_mw: Floats
    ldf_old: Floats
    ldf_new: Floats
    unusable: Unusable | None = None


@dataclass
class FactorTable:
    """The current factors: those calculated for each cell, and the most recently calculated of all."""

    settings: FactorSettings
    cells: dict[Cell, Floats] = field(default_factory=dict)
    latest: Floats | None = None

    def current(self, cell: Cell) -> tuple[Floats, Ints]:
        """The cell's factors and their origins: as calculated, else the initial ones, else the latest."""
        factors = blanks(len(self.settings.has_factor))
        origins = np.full(len(factors), Origin.NONE, np.int64)
        for origin, source in (
            (Origin.CALCULATED, self.cells.get(cell)),
            (Origin.INITIAL, self.settings.initial),
            (Origin.LATEST, self.latest),
        ):
            if source is not None:
                taken = self.settings.has_factor & np.isnan(factors) & ~np.isnan(source)
                factors[taken], origins[taken] = source[taken], origin
        return factors if self.latest is None and not self.cells else scaled_to_one(factors), origins

    def factors_of(self, cell: Cell) -> Floats:
        """`current` without the origins, and quick for a cell that is whole."""
        stored = self.cells.get(cell)
        return stored if stored is not None and self._is_whole(stored) else self.current(cell)[0]

    def _is_whole(self, factors: Floats) -> bool:
        """Whether just the nodes that should have a factor do. Comparing bytes is the quickest way to tell."""
        return np.isnan(factors).tobytes() == self.settings.lacks_factor_bytes

    def calculate(self, cell: Cell, *, loads_mw: Floats, demand_mw: float) -> Update:
        """Steps 2 and 3 for one snapshot, which leave the table as it is. `demand_mw` may be missing."""
        settings = self.settings
        measured = settings.real_time & ~np.isnan(loads_mw)
        base_mw = np.where(measured, loads_mw, np.nan)
        unmeasured = settings.has_factor ^ measured
        estimates = np.count_nonzero(unmeasured) > 0
        predefined = self._predefined(cell) if estimates or math.isnan(demand_mw) else settings.initial

        if not math.isnan(demand_mw):
            net_mw = net_load_mw(demand_mw=demand_mw, loss_pct=settings.loss_pct_at(cell))
        elif np.count_nonzero(measured):
            net_mw = _net_load_from_measured_mw(base_mw, predefined)
        else:
            return Update(np.nan, measured, base_mw, blanks(len(base_mw)), blanks(len(base_mw)), "nothing_measured")

        if estimates:
            base_mw = np.where(unmeasured, predefined * net_mw, base_mw)
        if (total_mw := known_sum(base_mw)) <= TOLERANCE:
            return Update(net_mw, measured, base_mw, blanks(len(base_mw)), blanks(len(base_mw)), "no_positive_load")

        shares = base_mw / total_mw
        ldf_old = self._old(cell, shares)
        ldf_new = smoothed(shares=shares, ldf_old=ldf_old, smoothing_factor=settings.smoothing_factor)
        return Update(net_mw, measured, base_mw, ldf_old, ldf_new)

    def apply(self, ldf_new: Floats, *, cell: Cell, next_hour: Cell) -> None:
        """Step 4: the new factors also hold for the next hour."""
        self.cells[cell] = self.cells[next_hour] = self.latest = ldf_new

    def _predefined(self, cell: Cell) -> Floats:
        predefined = self.settings.initial
        if cell in self.settings.predefined:
            predefined = filled(self.settings.predefined[cell], predefined)
        return predefined if self._is_whole(predefined) else filled(predefined, self.factors_of(cell))

    def _old(self, cell: Cell, shares: Floats) -> Floats:
        """The smoothing term. A node that is new to the cell starts from its own share."""
        if (stored := self.cells.get(cell)) is not None and self._is_whole(stored) and self._is_whole(shares):
            return scaled_to_one(stored)
        old = self.settings.initial
        if cell in self.cells:
            old = filled(self.cells[cell], old)
        elif self.latest is not None:
            old = filled(old, self.latest)
        old = np.where(np.isnan(shares), np.nan, filled(old, shares))
        return scaled_to_one(old) if np.nansum(old) > TOLERANCE else shares


def _net_load_from_measured_mw(measured_mw: Floats, predefined: Floats) -> float:
    """The measured nodes' sum over the sum of their pre-defined factors, or that sum alone if they have none."""
    factor_sum = known_sum(predefined + 0 * measured_mw)
    return (
        known_sum(measured_mw + 0 * predefined) / factor_sum if abs(factor_sum) > TOLERANCE else known_sum(measured_mw)
    )


def override_fault(overriding: Floats, has_factor: Flags) -> str | None:
    """Why these overriding factors cannot all hold, if they cannot."""
    held = overriding[has_factor]
    total = np.nansum(held)
    if total > 1 + TOLERANCE:
        return f"sum to {total:.10g}, which is more than 1"
    if len(held) and not np.isnan(held).any() and total < 1 - TOLERANCE:
        return f"cover every node but sum to {total:.10g}, not 1"
    return None


def with_overrides(calculated: Floats, *, overriding: Floats, has_factor: Flags) -> Floats:
    """Manual Override: overridden factors hold exactly, and the others share what is left in proportion.

    Where the others have nothing to be in proportion to, they share it equally. Overrides that cannot all hold,
    because nodes have since come or gone, are scaled to sum to 1.
    """
    held = np.where(has_factor, overriding, np.nan)
    free = has_factor & np.isnan(held)
    if np.isnan(held).all():
        return np.where(has_factor, filled(calculated, 0), np.nan)
    if override_fault(overriding, has_factor):
        weights = np.where(has_factor, filled(held, 0), np.nan) if np.nansum(held) > TOLERANCE else held + 1
        return scaled_to_one(weights)
    weights = filled(calculated, 0)[free]
    if weights.sum() <= TOLERANCE:
        weights = np.ones(len(weights))
    held[free] = weights / (weights.sum() or 1) * max(0.0, 1 - np.nansum(held))
    return held


def nodal_loads_mw(*, factors: Floats, net_load_mw: float, excepted_mw: Floats) -> Floats:
    """Each node's factor times the net load that the excepted nodes leave. Those keep their supplied forecasts."""
    return filled(factors * (net_load_mw - np.nansum(excepted_mw)), excepted_mw)
