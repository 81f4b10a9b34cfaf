"""What the operator has set for an area's factors."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from app.calc.base.arrays import Floats, Mask, fast_nansum, masks_equal, nan_array
from app.calc.ldf.day_types import Cell

TOLERANCE = 1e-9
"""A sum of factors or of MW that is no greater than this counts as zero."""
_ROUNDING_ERROR = 1e-14


def scaled_to_one(factors: Floats) -> Floats:
    """Return the factors divided by their sum, ignoring NaN.

    The same array comes back if the sum is not positive, or is already 1, so that such factors keep their exact values.
    """
    total = fast_nansum(factors)
    if total > TOLERANCE and abs(total - 1) > _ROUNDING_ERROR:
        return factors / total
    return factors


@dataclass(frozen=True)
class FactorSettings:
    """An area's nodes by source, and the operator's inputs to Appendix F. A retired node is in none of the masks."""

    real_time: Mask
    """The nodes whose loads are measured."""
    estimated: Mask
    """The nodes whose loads are always estimated from their pre-defined factors."""
    initial_ldf: Floats
    """The initial factors as entered, on any scale, with NaN for a node that has none."""
    smoothing_factor: float = 1.0
    """The weight of the newest snapshot in step 3, from 0 to 1."""
    default_loss_pct: float = 0.0
    predefined: Mapping[Cell, Floats] = field(default_factory=dict)
    """The pre-defined factors, for the cells that have any."""
    loss_pct: Mapping[Cell, float] = field(default_factory=dict)
    sets_aside_contradicted: bool = True
    """Whether a reading that screening contradicts is set aside, and not only flagged."""
    excepted: Mask | None = None
    """The nodes that are forecast separately, or None if there are none."""
    predefined_set_us: Mapping[Cell, int] = field(default_factory=dict)
    """When each cell's pre-defined factors were set. A transfer does not adjust those that were set after it."""
    initial_set_us: Mapping[int, int] = field(default_factory=dict)
    """When each node's initial factor was set, by the node's position."""

    @cached_property
    def all_measured(self) -> bool:
        """Whether the real-time nodes make up the whole area, with no estimated or excepted node."""
        has_excepted = self.excepted is not None and self.excepted.any()
        return not (has_excepted or self.estimated.any())

    @cached_property
    def in_balance_check(self) -> Mask:
        """The nodes whose loads screening compares with the area's demand: the real-time and the excepted ones."""
        return self.real_time if self.excepted is None else self.real_time | self.excepted

    @cached_property
    def has_factor(self) -> Mask:
        """The nodes that share the net load: the real-time and estimated ones, but not the excepted or retired."""
        return self.real_time | self.estimated

    @cached_property
    def _has_no_factor(self) -> Mask:
        return ~self.has_factor

    def is_complete(self, factors: Floats) -> bool:
        """Return whether exactly the nodes that should have a factor have one here, so that no fallback is needed."""
        return masks_equal(np.isnan(factors), self._has_no_factor)

    @cached_property
    def scaled_initial_ldf(self) -> Floats:
        """The initial factors scaled to sum to 1, or all NaN if they have no positive sum.

        They stay as entered if they sum to less than 1 and the area's real-time nodes have none. They are then only the
        estimated nodes' part of the load.
        """
        entered = np.where(self.has_factor, self.initial_ldf, np.nan)
        total = np.nansum(entered)
        only_for_estimated = self.real_time.any() and np.isnan(entered[self.real_time]).all()
        if only_for_estimated and total < 1:
            return entered
        if total > TOLERANCE:
            return scaled_to_one(entered)
        return nan_array(len(entered))

    def loss_pct_at(self, cell: Cell) -> float:
        """Return the cell's own loss percentage, or else the area's default."""
        return self.loss_pct.get(cell, self.default_loss_pct)
