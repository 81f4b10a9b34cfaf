"""Which of a file's new codes are totals of the others."""

import re
from itertools import combinations

import numpy as np

from app.calc.base.arrays import Floats, Mask
from app.formats.findings import Findings, quoted

SUM_TOLERANCE, NEAR_TOLERANCE, WITH_LOSSES_TOLERANCE = 0.0005, 0.01, 0.05
MIN_SHARE_OF_MATCHING_TIMES = 0.8
MIN_DISTINCT_VALUES = 6
MAX_NODES_FOR_SUBTOTAL_SEARCH = 300
_TOTAL = r"(?i)(?<![a-z])(sub|grand)?(totals?|sum)(?![a-z])"
_ONLY_A_TOTAL = re.compile(_TOTAL + r"([\W_]*(of|all|load|demand|system|area|grid|net|[kmg]wh?))*[\W\d]*$")
_MAY_BE_TOTAL = re.compile(r"(?i)tot|sum|system|\ball\b|overall|aggregate|combined|grid|\bnet\b|demand")


def find_totals(
    values: Floats, parts: list[int], new: list[int], names: list[str], area: str, findings: Findings
) -> list[int]:
    """`values` is time by code. `parts` are the codes that may be summed, and `new` those that may be totals."""
    table = _Table(values)
    sizes = np.abs(table.amounts).sum(axis=0)
    called = [k for k in new if re.search(_TOTAL, names[k])]
    largest_other = max((sizes[k] for k in parts if k not in called), default=0)
    totals = [k for k in called if _ONLY_A_TOTAL.search(names[k]) or sizes[k] > largest_other]
    # From the smallest up, since a subtotal that is found stops being a part of the larger totals.
    for k in sorted((k for k in new if k in parts and k not in totals), key=lambda k: sizes[k]):
        others = [j for j in parts if j != k and j not in totals]
        if len(others) < 2 or not sizes[k]:
            continue
        is_named = _MAY_BE_TOTAL.search(names[k]) is not None or names[k] == area
        is_varied = table.distinct(k) >= MIN_DISTINCT_VALUES
        may_be_subtotal = (is_varied or k in called) and len(parts) <= MAX_NODES_FOR_SUBTOTAL_SEARCH
        if table.is_sum(k, others, SUM_TOLERANCE) or (may_be_subtotal and table.is_sum_of_neighbours(k, others)):
            is_sure = is_named or table.is_telling(k)
        elif is_varied and len(others) > 2 and table.is_sum(k, others, WITH_LOSSES_TOLERANCE):
            is_sure = is_named or table.is_sum(k, others, NEAR_TOLERANCE)
        else:
            continue
        if is_sure:
            totals.append(k)
        else:
            findings.warn(
                f"{quoted(names[k])} equals the sum of the other nodes, or nearly. If it is a total, retire it."
            )
    pairs = list(combinations(totals[:6], 2))
    return totals + [k for k in new if k not in totals and any(table.is_difference(k, *pair) for pair in pairs)]


class _Table:
    def __init__(self, values: Floats) -> None:
        self.amounts = np.nan_to_num(values)
        self.is_term = (self.amounts != 0).astype(np.float64)
        self.steps = np.zeros(values.shape[1])
        """What each column is rounded to."""
        for digits in (3, 2, 1, 0):
            self.steps[(np.abs(self.amounts - self.amounts.round(digits)) < 1e-9).all(axis=0)] = 10.0**-digits

    def distinct(self, k: int) -> int:
        return len(np.unique(self.amounts[:, k][self.amounts[:, k] != 0]))

    def is_telling(self, k: int) -> bool:
        """10, 20 and 30 are no proof of a sum, but 10.25, 20.5 and 30.75 are."""
        first, step = self.amounts[np.flatnonzero(self.amounts[:, k])[0], k], self.steps.min()
        return bool(self.distinct(k) > 2 or step < 0.1 or (abs(first) > 1000 * step and first % 100))

    def is_sum(self, k: int, others: list[int], tolerance: float) -> bool:
        """By products with a vector, since it is asked of each of thousands of new nodes."""
        chosen = np.bincount(others, minlength=len(self.steps)).astype(np.float64)
        sums, steps, counts = (self.amounts @ chosen, self.is_term @ (chosen * self.steps), self.is_term @ chosen)
        return bool(self._fit(k, sums[:, None], steps[:, None], counts[:, None], tolerance)[0])

    def is_sum_of_neighbours(self, k: int, others: list[int]) -> bool:
        sides = ([j for j in reversed(others) if j < k], [j for j in others if j > k])
        return any(self._fits_running_sums(k, side, 1e-6).any() for side in sides)

    def is_difference(self, k: int, first: int, second: int) -> bool:
        gaps = np.abs(self.amounts[:, first] - self.amounts[:, second])
        fits = np.abs(gaps - np.abs(self.amounts[:, k])) <= self.steps[[k, first, second]].sum() / 2 + 1e-9
        return self.distinct(k) > 2 and bool(fits.mean() >= MIN_SHARE_OF_MATCHING_TIMES)

    def _fits_running_sums(self, k: int, group: list[int], tolerance: float) -> Mask:
        terms, is_term = self.amounts[:, group], self.is_term[:, group]
        sums, steps, counts = (each.cumsum(axis=1) for each in (terms, is_term * self.steps[group], is_term))
        return self._fit(k, sums, steps, counts, tolerance)

    def _fit(self, k: int, sums: Floats, steps: Floats, counts: Floats, tolerance: float) -> Mask:
        """Each is time by candidate: its sum, the sum of its terms' rounding steps, and how many terms it has."""
        rows = np.flatnonzero(self.amounts[:, k])
        own = self.amounts[rows, k][:, None]
        rounding = np.minimum(steps[rows] / 2 + self.steps[k] / 2, 0.02 * np.abs(own))
        is_near = np.abs(sums[rows] - own) <= np.maximum(rounding, tolerance * np.abs(own))
        return np.asarray((is_near & (counts[rows] > 1)).mean(axis=0) >= MIN_SHARE_OF_MATCHING_TIMES)
