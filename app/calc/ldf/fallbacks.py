"""What stands in where Appendix F needs a value and there is none. All of it is Nodecast's choice.

`stored` is a cell's calculated factors, or None if no snapshot has written that cell. `latest` is the factors most
recently calculated for any cell, or None if there are none.
"""

from enum import IntEnum

import numpy as np

from app.calc.base.arrays import Floats, Ints, fast_nansum, fill_missing, nan_array
from app.calc.ldf.day_types import Cell
from app.calc.ldf.settings import TOLERANCE, FactorSettings, scaled_to_one


class FactorOrigin(IntEnum):
    """Where a node's factor came from. The numbers are stored."""

    NONE = 0
    """The node has no factor."""
    CALCULATED = 1
    """A snapshot gave it for this cell."""
    INITIAL = 2
    LATEST = 3
    """It was borrowed from the most recently calculated cell."""
    OVERRIDE = 4
    ADAPTIVE = 5
    TRANSFER = 6


def net_load_without_generation_mw(*, measured_mw: Floats, predefined_ldf: Floats) -> float:
    """Infer step 2.2.2's net load for a snapshot that has no generation figure.

    Over the nodes that have both, it is the sum of the measured loads / the sum of the pre-defined factors. If those
    factors sum to zero, it is the sum of all the measured loads.
    """
    has_both = ~np.isnan(measured_mw) & ~np.isnan(predefined_ldf)
    factor_sum = fast_nansum(predefined_ldf[has_both])
    if abs(factor_sum) > TOLERANCE:
        return fast_nansum(measured_mw[has_both]) / factor_sum
    return fast_nansum(measured_mw)


def predefined_ldf(settings: FactorSettings, cell: Cell, *, last_shares: Floats) -> Floats:
    """Return step 2.2.3's factor for each node: the operator's, else the initial one, else its last measured share.

    The current factor is never used, since each estimate would then feed the next.
    """
    predefined = settings.scaled_initial_ldf
    if cell in settings.predefined:
        predefined = fill_missing(settings.predefined[cell], predefined)
    if settings.is_complete(predefined):
        return predefined
    return fill_missing(predefined, last_shares)


def old_ldf(settings: FactorSettings, *, stored: Floats | None, latest: Floats | None, shares: Floats) -> Floats:
    """Return step 3's LDF_old, scaled to sum to 1, for the nodes that have a share in the snapshot.

    A node takes the first that it has of: its stored factor, its initial factor, its latest factor (only in a cell
    that has never been written), and its share in this snapshot.
    """
    if stored is not None and settings.is_complete(stored) and settings.is_complete(shares):
        return scaled_to_one(stored)
    old = settings.scaled_initial_ldf
    if stored is not None:
        old = fill_missing(stored, old)
    elif latest is not None:
        old = fill_missing(old, latest)
    old = fill_missing(old, shares)
    old = np.where(np.isnan(shares), np.nan, old)
    return scaled_to_one(old) if np.nansum(old) > TOLERANCE else shares


def current_ldf(settings: FactorSettings, *, stored: Floats | None, latest: Floats | None) -> tuple[Floats, Ints]:
    """Return a cell's factors for a forecast, and the FactorOrigin of each.

    A node takes its stored factor, else its initial one, else its latest, else NaN. The factors are scaled to sum to 1,
    unless no cell has been calculated: initial factors alone may be only the estimated nodes' part of the load.
    """
    factors = nan_array(len(settings.has_factor))
    origins = np.full(len(factors), FactorOrigin.NONE, np.int64)
    for origin, candidates in (
        (FactorOrigin.CALCULATED, stored),
        (FactorOrigin.INITIAL, settings.scaled_initial_ldf),
        (FactorOrigin.LATEST, latest),
    ):
        if candidates is not None:
            to_fill = settings.has_factor & np.isnan(factors) & ~np.isnan(candidates)
            factors[to_fill] = candidates[to_fill]
            origins[to_fill] = origin
    if stored is None and latest is None:
        return factors, origins
    return scaled_to_one(factors), origins
