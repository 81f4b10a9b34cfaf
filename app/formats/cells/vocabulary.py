"""Number the texts of a column as its pieces come, so that each distinct one is kept and read only once."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from app.calc.base.arrays import Ints

PROBED_ROWS = 200


class Vocabulary:
    """Null counts as the empty text."""

    def __init__(self) -> None:
        self._categories = pl.Categories.random()
        self._nothing = pl.Series(dtype=pl.Categorical(self._categories))  # Polars forgets what no column uses.
        self.size = 0

    def numbers(self, cells: pl.Series) -> NDArray[np.uint32]:
        cells = cells.fill_null("") if cells.has_nulls() else cells
        probe = cells.head(PROBED_ROWS)
        if 4 * (probe[1:] != probe[:-1]).sum() >= len(probe):
            return self._looked_up(cells)
        # To compare with the row above is several times faster than to look up.
        firsts = np.append(0, np.flatnonzero((cells[1:] != cells[:-1]).to_numpy()) + 1)
        return np.repeat(self._looked_up(cells.gather(firsts)), np.diff(firsts, append=len(cells)))

    def _looked_up(self, cells: pl.Series) -> NDArray[np.uint32]:
        numbers = cells.cast(self._nothing.dtype).to_physical().to_numpy(writable=True)
        if len(numbers):
            self.size = max(self.size, int(numbers.max()) + 1)
        return numbers

    def texts(self) -> pl.Series:
        """By number."""
        return self._categories.to_series()


class CodeBook:
    """Codes are trimmed and normalised, and numbered in order of appearance."""

    def __init__(self) -> None:
        self.written = Vocabulary()
        self.names: dict[str, int] = {}
        self._number_of_written: Ints = np.empty(0, np.int64)

    def numbers(self, cells: pl.Series) -> NDArray[Any]:
        written, known = self.written.numbers(cells), len(self._number_of_written)
        if self.written.size > known:
            rows = np.flatnonzero(written >= known)
            firsts = np.full(self.written.size - known, len(written))
            np.minimum.at(firsts, written[rows] - known, rows)
            order, numbers = np.argsort(firsts), np.empty(len(firsts), np.int64)
            names = cells.gather(firsts[order]).fill_null("").str.strip_chars().str.normalize("NFC")
            numbers[order] = [self.names.setdefault(name, len(self.names)) for name in names.to_list()]
            self._number_of_written = np.append(self._number_of_written, numbers)
        return self._number_of_written.astype(np.min_scalar_type(len(self.names))).take(written)
