"""Find which of a file's new node codes are totals of other nodes, by their names and by their values.

A total that was registered as a node would count its load twice. Here a *column* is one code's sampled values.
"""

import re
from itertools import combinations

import numpy as np

from app.calc.base.arrays import Floats, Mask
from app.formats.findings import Findings, quoted

# How far a column may be from a sum of others, as a share of its own value.
SUM_TOLERANCE = 0.0005
SUBTOTAL_TOLERANCE = 1e-6
NEAR_TOLERANCE = 0.01
WITH_LOSSES_TOLERANCE = 0.05
MAX_ROUNDING_TOLERANCE = 0.02
"""The most that the rounding of the terms can excuse."""

MIN_SHARE_OF_MATCHING_TIMES = 0.8
MIN_DISTINCT_VALUES = 6
"""A column with fewer distinct values could be near a sum by chance."""
MAX_NODES_FOR_SUBTOTAL_SEARCH = 300
MAX_TOTALS_FOR_DIFFERENCE_SEARCH = 6
_FLOAT_ERROR = 1e-9

_TOTAL_WORD = r"(?i)(?<![a-z])(sub|grand)?(totals?|sum)(?![a-z])"
_ONLY_A_TOTAL = re.compile(_TOTAL_WORD + r"([\W_]*(of|all|load|demand|system|area|grid|net|[kmg]wh?))*[\W\d]*$")
"""A name that has only general words after the word for a total, such as "Total load (MW)"."""
_MAY_BE_TOTAL = re.compile(r"(?i)tot|sum|system|\ball\b|overall|aggregate|combined|grid|\bnet\b|demand")


def find_totals(
    values: Floats, term_columns: list[int], new_columns: list[int], names: list[str], area: str, findings: Findings
) -> list[int]:
    """Return the indexes of the new columns that are totals, and warn of any that only might be.

    `values` is time by column. `term_columns` may be terms of a sum, and `new_columns` may be totals. A column that is
    the difference of two totals counts as a total too.
    """
    table = _SampleTable(values)
    sizes = np.abs(table.amounts).sum(axis=0)

    # A name such as "Total Refinery" can be a true node's, so it counts only if the column is the largest.
    called_total = [column for column in new_columns if re.search(_TOTAL_WORD, names[column])]
    largest_other = max((sizes[column] for column in term_columns if column not in called_total), default=0)
    totals = [column for column in called_total if _ONLY_A_TOTAL.search(names[column]) or sizes[column] > largest_other]

    candidates = [column for column in new_columns if column in term_columns and column not in totals]
    # Go from the smallest up, since a subtotal that is found stops being a term of the larger totals.
    for column in sorted(candidates, key=lambda column: sizes[column]):
        others = [other for other in term_columns if other != column and other not in totals]
        if len(others) < 2 or not sizes[column]:
            continue
        name_suggests_total = _MAY_BE_TOTAL.search(names[column]) is not None or names[column] == area
        is_varied = table.distinct_count(column) >= MIN_DISTINCT_VALUES
        may_be_subtotal = (is_varied or column in called_total) and len(term_columns) <= MAX_NODES_FOR_SUBTOTAL_SEARCH

        is_exact_sum = table.is_sum(column, others, SUM_TOLERANCE)
        if not is_exact_sum and may_be_subtotal:
            is_exact_sum = table.is_sum_of_neighbours(column, others)
        if is_exact_sum:
            is_certain = name_suggests_total or table.is_unlikely_by_chance(column)
        elif is_varied and len(others) > 2 and table.is_sum(column, others, WITH_LOSSES_TOLERANCE):
            is_certain = name_suggests_total or table.is_sum(column, others, NEAR_TOLERANCE)
        else:
            continue

        if is_certain:
            totals.append(column)
        else:
            findings.warn(
                f"{quoted(names[column])} equals the sum of the other nodes, or nearly. If it is a total, retire it."
            )

    pairs = list(combinations(totals[:MAX_TOTALS_FOR_DIFFERENCE_SEARCH], 2))
    remaining = [column for column in new_columns if column not in totals]
    return totals + [column for column in remaining if any(table.is_difference(column, *pair) for pair in pairs)]


class _SampleTable:
    """Sampled values, time by column, with tests of whether one column follows from others.

    A test passes if it holds at MIN_SHARE_OF_MATCHING_TIMES of the times, allowing for the rounding of each column.
    """

    def __init__(self, values: Floats) -> None:
        self.amounts = np.nan_to_num(values)
        self.is_nonzero = (self.amounts != 0).astype(np.float64)
        """1.0 or 0.0, so that a matrix product counts a sum's terms."""
        self.rounding_steps = np.zeros(values.shape[1])
        """What each column is rounded to, from 0.001 to 1. It is 0 for a column with more decimals."""
        for decimals in (3, 2, 1, 0):
            is_rounded = (np.abs(self.amounts - self.amounts.round(decimals)) < _FLOAT_ERROR).all(axis=0)
            self.rounding_steps[is_rounded] = 10.0**-decimals

    def distinct_count(self, column: int) -> int:
        """Count the column's distinct values other than zero."""
        amounts = self.amounts[:, column]
        return len(np.unique(amounts[amounts != 0]))

    def is_unlikely_by_chance(self, column: int) -> bool:
        """Tell whether the values are too varied or too precise to equal a sum by chance.

        10, 20 and 30 are no proof of a sum, but 10.25, 20.5 and 30.75 are.
        """
        first_row = np.flatnonzero(self.amounts[:, column])[0]
        first_amount = self.amounts[first_row, column]
        finest_step = self.rounding_steps.min()
        has_many_digits = abs(first_amount) > 1000 * finest_step and first_amount % 100 != 0
        return bool(self.distinct_count(column) > 2 or finest_step < 0.1 or has_many_digits)

    def is_sum(self, column: int, terms: list[int], tolerance: float) -> bool:
        """Tell whether the column is the sum of all the columns in `terms`."""
        # Products with a vector of ones and zeros copy no columns. This is asked of each of thousands of new nodes.
        is_term = np.bincount(terms, minlength=len(self.rounding_steps)).astype(np.float64)
        sums = self.amounts @ is_term
        step_sums = self.is_nonzero @ (is_term * self.rounding_steps)
        term_counts = self.is_nonzero @ is_term
        return bool(self._matches(column, sums[:, None], step_sums[:, None], term_counts[:, None], tolerance)[0])

    def is_sum_of_neighbours(self, column: int, terms: list[int]) -> bool:
        """Tell whether the column is a subtotal of the columns just before it, or of those just after it."""
        leftwards = [term for term in reversed(terms) if term < column]
        rightwards = [term for term in terms if term > column]
        return any(self._matches_running_sums(column, side).any() for side in (leftwards, rightwards))

    def is_difference(self, column: int, first: int, second: int) -> bool:
        """Tell whether the column is the difference of two others, with either sign."""
        differences = np.abs(self.amounts[:, first] - self.amounts[:, second])
        allowed_error = self.rounding_steps[[column, first, second]].sum() / 2 + _FLOAT_ERROR
        matches = np.abs(differences - np.abs(self.amounts[:, column])) <= allowed_error
        return self.distinct_count(column) > 2 and bool(matches.mean() >= MIN_SHARE_OF_MATCHING_TIMES)

    def _matches_running_sums(self, column: int, terms: list[int]) -> Mask:
        """Tell, for each n, whether the column is the sum of the first n of `terms`."""
        is_nonzero = self.is_nonzero[:, terms]
        sums = self.amounts[:, terms].cumsum(axis=1)
        step_sums = (is_nonzero * self.rounding_steps[terms]).cumsum(axis=1)
        term_counts = is_nonzero.cumsum(axis=1)
        return self._matches(column, sums, step_sums, term_counts, SUBTOTAL_TOLERANCE)

    def _matches(self, column: int, sums: Floats, step_sums: Floats, term_counts: Floats, tolerance: float) -> Mask:
        """Tell which candidate sums match the column, over the times at which the column is not zero.

        Each matrix is time by candidate: its sum, the sum of its terms' rounding steps, and how many terms it has.
        """
        rows = np.flatnonzero(self.amounts[:, column])
        amounts = self.amounts[rows, column][:, None]
        rounding_error = step_sums[rows] / 2 + self.rounding_steps[column] / 2
        rounding_error = np.minimum(rounding_error, MAX_ROUNDING_TOLERANCE * np.abs(amounts))
        is_near = np.abs(sums[rows] - amounts) <= np.maximum(rounding_error, tolerance * np.abs(amounts))
        is_match = is_near & (term_counts[rows] > 1)
        return np.asarray(is_match.mean(axis=0) >= MIN_SHARE_OF_MATCHING_TIMES)
