"""Appendix F's "Manual Override". How the other nodes make room for an override is Nodecast's choice.

`overriding` has the operator's factor for each overridden node, and NaN for the others.
"""

import numpy as np

from app.calc.base.arrays import Floats, Mask, fill_missing
from app.calc.ldf.settings import TOLERANCE, scaled_to_one


def override_conflict(overriding: Floats, has_factor: Mask, *, in_percent: bool = False) -> str | None:
    """Return why these overrides cannot all hold, or None if they can.

    The reason is a phrase that completes a sentence such as "The overrides ...". With `in_percent`, its sums are
    percentages.
    """
    overrides = overriding[has_factor]
    total = np.nansum(overrides)
    shown_total = f"{100 * total:.10g}%" if in_percent else f"{total:.10g}"
    whole = "100%" if in_percent else "1"
    if total > 1 + TOLERANCE:
        return f"sum to {shown_total}, which is more than {whole}"
    covers_every_node = len(overrides) > 0 and not np.isnan(overrides).any()
    if covers_every_node and total < 1 - TOLERANCE:
        return f"cover every node but sum to {shown_total}, not {whole}"
    return None


def apply_overrides(calculated: Floats, *, overriding: Floats, has_factor: Mask) -> Floats:
    """Return the factors with the overrides holding exactly, and the other nodes sharing the rest in proportion.

    If the others' calculated factors sum to zero or less, they share the rest equally. Overrides that cannot all hold,
    because nodes have since come or gone, are scaled to sum to 1. The result is NaN only outside `has_factor`.
    """
    factors = np.where(has_factor, overriding, np.nan)
    not_overridden = has_factor & np.isnan(factors)
    if np.isnan(factors).all():
        return np.where(has_factor, fill_missing(calculated, 0), np.nan)
    if override_conflict(overriding, has_factor):
        if np.nansum(factors) > TOLERANCE:
            return scaled_to_one(np.where(has_factor, fill_missing(factors, 0), np.nan))
        # The overrides cover every node but have no positive sum to scale. Adding 1 turns zeros into equal shares.
        return scaled_to_one(factors + 1)
    weights = fill_missing(calculated, 0)[not_overridden]
    if weights.sum() <= TOLERANCE:
        weights = np.ones(len(weights))
    weight_sum = weights.sum() or 1  # The sum is 0 if every node is overridden.
    remainder = max(0.0, 1 - np.nansum(factors))
    factors[not_overridden] = weights / weight_sum * remainder
    return factors
