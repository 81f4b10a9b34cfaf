"""What the operator has set for an area's factors."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from app.calc.base.arrays import Floats, Mask, fast_nansum, masks_equal, nan_array
from app.calc.ldf.day_types import Cell

TOLERANCE = 1e-9


def scaled_to_one(factors: Floats) -> Floats:
    total = fast_nansum(factors)
    # Factors that already sum to 1 keep their exact values.
    return factors / total if total > TOLERANCE and abs(total - 1) > 1e-14 else factors


@dataclass(frozen=True)
class FactorSettings:
    real_time: Mask
    estimated: Mask
    initial_ldf: Floats
    smoothing_factor: float = 1.0
    default_loss_pct: float = 0.0
    predefined: Mapping[Cell, Floats] = field(default_factory=dict)
    loss_pct: Mapping[Cell, float] = field(default_factory=dict)
    sets_aside_contradicted: bool = True
    """Whether a contradicted reading is set aside, and not only flagged."""
    excepted: Mask | None = None
    """None if no node is."""
    predefined_set_us: Mapping[Cell, int] = field(default_factory=dict)
    initial_set_us: Mapping[int, int] = field(default_factory=dict)
    """By node."""

    @cached_property
    def all_measured(self) -> bool:
        has_excepted = self.excepted is not None and self.excepted.any()
        return not (has_excepted or self.estimated.any())

    @cached_property
    def in_balance_check(self) -> Mask:
        """The nodes whose loads screening sets against the area's demand."""
        return self.real_time if self.excepted is None else self.real_time | self.excepted

    @cached_property
    def has_factor(self) -> Mask:
        """Excepted and retired nodes have none."""
        return self.real_time | self.estimated

    @cached_property
    def _lacks_factor(self) -> Mask:
        return ~self.has_factor

    def is_complete(self, factors: Floats) -> bool:
        """Whether just the nodes that should have a factor do, so that no fallback is needed."""
        return masks_equal(np.isnan(factors), self._lacks_factor)

    @cached_property
    def scaled_initial_ldf(self) -> Floats:
        """The initial factors, scaled to sum to 1 unless they are only the estimated nodes' part of the load."""
        given = np.where(self.has_factor, self.initial_ldf, np.nan)
        if self.real_time.any() and np.isnan(given[self.real_time]).all() and np.nansum(given) < 1:
            return given
        return scaled_to_one(given) if np.nansum(given) > TOLERANCE else nan_array(len(given))

    def loss_pct_at(self, cell: Cell) -> float:
        return self.loss_pct.get(cell, self.default_loss_pct)
