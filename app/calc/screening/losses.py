"""Judge periods by their energy balance: what comes into an area is what goes out, but for a small loss."""

import numpy as np

from app.calc.base.arrays import Floats, Mask

MIN_PERIODS = 12
"""The fewest possible losses from which an area's usual loss is estimated."""
MAX_LOSS_PCT = 50
"""No network has a larger loss, of either sign."""
MIN_DEVIATION_PCT = 5
"""Percentage points from the usual loss. Meters that are out by less are the anomaly that a loss study reports."""
DEVIATION_MAD_MULTIPLE = 10
"""A loss must also be over this many median absolute deviations from the usual one to be out of balance."""


def out_of_balance(losses_pct: Floats) -> Mask:
    """Mark the periods with a loss that no network has, or that is far from this network's median."""
    possible_pct = losses_pct[np.abs(losses_pct) <= MAX_LOSS_PCT]
    impossible = np.abs(losses_pct) > MAX_LOSS_PCT
    if len(possible_pct) < MIN_PERIODS:
        return impossible
    usual_pct = np.median(possible_pct)
    median_deviation_pct = float(np.median(np.abs(possible_pct - usual_pct)))
    max_deviation_pct = max(MIN_DEVIATION_PCT, DEVIATION_MAD_MULTIPLE * median_deviation_pct)
    return np.asarray(impossible | (np.abs(losses_pct - usual_pct) > max_deviation_pct))


def find_faulty_flow(flows: Floats, period: int, sound: Mask) -> tuple[int, float]:
    """Return the row of `flows` (flow by period) to blame for an unbalanced period, and the value expected of it.

    That is the flow furthest from its mean in the nearest `sound` period on each side. With no sound period, it is the
    smaller of the first two rows, which are what comes in and what goes out, and the larger is the expected value.
    """
    sound_periods = np.flatnonzero(sound)
    if not len(sound_periods):
        in_and_out = np.abs(flows[:2, period])
        return int(in_and_out.argmin()), float(in_and_out.max())
    next_sound = int(np.searchsorted(sound_periods, period))
    neighbours = sound_periods[max(0, next_sound - 1) : next_sound + 1]
    expected = np.nan_to_num(flows[:, neighbours]).mean(axis=1)
    row = int(np.nanargmax(np.abs(flows[:, period] - expected)))
    return row, float(expected[row])
