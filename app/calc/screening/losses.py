"""Judge periods by their balance: what comes into an area is what goes out, but for a small loss."""

import numpy as np

from app.calc.base.arrays import Floats, Mask

MIN_PERIODS = 12
MAX_LOSS_PCT = 50
MIN_DEVIATION_PCT = 5
"""In percentage points. Meters that are out by less are the anomaly that a loss study reports."""
DEVIATION_MAD_MULTIPLE = 10


def out_of_balance(losses_pct: Floats) -> Mask:
    """Losses that no network has, or that are far from this one's usual."""
    known = losses_pct[np.abs(losses_pct) <= MAX_LOSS_PCT]
    impossible = np.abs(losses_pct) > MAX_LOSS_PCT
    if len(known) < MIN_PERIODS:
        return impossible
    usual_pct = np.median(known)
    most_pct = max(MIN_DEVIATION_PCT, DEVIATION_MAD_MULTIPLE * float(np.median(np.abs(known - usual_pct))))
    return np.asarray(impossible | (np.abs(losses_pct - usual_pct) > most_pct))


def find_faulty_flow(flows: Floats, period: int, sound: Mask) -> tuple[int, float]:
    """Which row of `flows` strays furthest from its nearest sound periods, and its value there.

    With no such period it is the smaller of the first two, which are what comes in and what goes out.
    """
    others = np.flatnonzero(sound)
    if not len(others):
        return int(np.abs(flows[:2, period]).argmin()), float(np.abs(flows[:2, period]).max())
    place = int(np.searchsorted(others, period))
    expected = np.nan_to_num(flows[:, others[max(0, place - 1) : place + 1]]).mean(axis=1)
    row = int(np.nanargmax(np.abs(flows[:, period] - expected)))
    return row, float(expected[row])
