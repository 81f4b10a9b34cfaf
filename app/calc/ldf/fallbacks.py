"""What stands in where Appendix F needs a value and there is none. All of it is our choice.

`stored` is a cell's calculated factors and `latest` those most recently calculated for any cell. Either may be None.
"""

from enum import IntEnum

import numpy as np

from app.calc.base.arrays import Floats, Ints, fast_nansum, fill_missing, nan_array
from app.calc.ldf.day_types import Cell
from app.calc.ldf.settings import TOLERANCE, FactorSettings, scaled_to_one


class FactorOrigin(IntEnum):
    """Where a node's factor came from. The numbers are stored."""

    NONE = 0
    CALCULATED = 1
    INITIAL = 2
    LATEST = 3
    OVERRIDE = 4
    ADAPTIVE = 5
    TRANSFER = 6


def net_load_without_generation_mw(*, measured_mw: Floats, predefined_ldf: Floats) -> float:
    """For step 2.2.2: the measured loads over their pre-defined factors, or those loads alone if they have none."""
    has_both = ~np.isnan(measured_mw) & ~np.isnan(predefined_ldf)
    factor_sum = fast_nansum(predefined_ldf[has_both])
    return fast_nansum(measured_mw[has_both]) / factor_sum if abs(factor_sum) > TOLERANCE else fast_nansum(measured_mw)


def predefined_ldf(settings: FactorSettings, cell: Cell, *, last_shares: Floats) -> Floats:
    """For step 2.2.3: the operator's factor, else the initial one, else the node's last measured share.

    Never the current factor, since an estimate would then feed the next.
    """
    predefined = settings.scaled_initial_ldf
    if cell in settings.predefined:
        predefined = fill_missing(settings.predefined[cell], predefined)
    return predefined if settings.is_complete(predefined) else fill_missing(predefined, last_shares)


def old_ldf(settings: FactorSettings, *, stored: Floats | None, latest: Floats | None, shares: Floats) -> Floats:
    """For step 3: a node that is new to the cell starts from its initial factor, and at the last from its own share."""
    if stored is not None and settings.is_complete(stored) and settings.is_complete(shares):
        return scaled_to_one(stored)
    old = settings.scaled_initial_ldf
    if stored is not None:
        old = fill_missing(stored, old)
    elif latest is not None:
        old = fill_missing(old, latest)
    old = np.where(np.isnan(shares), np.nan, fill_missing(old, shares))
    return scaled_to_one(old) if np.nansum(old) > TOLERANCE else shares


def current_ldf(settings: FactorSettings, *, stored: Floats | None, latest: Floats | None) -> tuple[Floats, Ints]:
    """For a forecast: the factors as calculated, else the initial ones, else the latest, each with its Origin."""
    factors = nan_array(len(settings.has_factor))
    origins = np.full(len(factors), FactorOrigin.NONE, np.int64)
    for origin, source in (
        (FactorOrigin.CALCULATED, stored),
        (FactorOrigin.INITIAL, settings.scaled_initial_ldf),
        (FactorOrigin.LATEST, latest),
    ):
        if source is not None:
            taken = settings.has_factor & np.isnan(factors) & ~np.isnan(source)
            factors[taken], origins[taken] = source[taken], origin
    return factors if stored is None and latest is None else scaled_to_one(factors), origins
