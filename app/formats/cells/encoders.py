"""Number the texts of a column as its pieces come, so that each distinct one is kept and read only once."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from app.calc.base.arrays import Ints

PROBED_ROWS = 200


class TextEncoder:
    """Texts are numbered in order of appearance. Null counts as the empty text."""

    def __init__(self) -> None:
        self.texts = pl.Series(dtype=pl.String)
        self._category = pl.Series(dtype=pl.Categorical(pl.Categories.random()))  # Polars forgets what nothing uses.
        self._number_of_category = np.empty(0, np.uint32)
        self._kept_rounds = 0, self._number_of_category, self.texts

    def __len__(self) -> int:
        return len(self.texts)

    def encode(self, cells: pl.Series) -> NDArray[np.uint32]:
        """To compare a cell with a guess is several times faster than to look it up."""
        cells = cells.fill_null("") if cells.has_nulls() else cells
        if len(cells) <= PROBED_ROWS:
            return self._looked_up(cells)
        probed = self._looked_up(cells.head(PROBED_ROWS)).astype(np.int64)
        steps: Ints = probed[1:] - probed[:-1]
        if np.mean(steps == 0) > 0.75:  # Runs, such as a unit's code in a file that is in order of units.
            firsts = np.append(0, np.flatnonzero((cells[1:] != cells[:-1]).to_numpy()) + 1)
            return np.repeat(self._looked_up(cells.gather(firsts)), np.diff(firsts, append=len(cells)))
        if np.mean(steps % len(self) == 1) < 0.99:
            return self._looked_up(cells)
        # A round, such as the times in that file.
        numbers, texts = self._rounds(int(probed[0]), len(cells))
        if len(wrong := np.flatnonzero((texts != cells).to_numpy())):
            numbers[wrong] = self._looked_up(cells.gather(wrong))
        return numbers

    def _rounds(self, first: int, count: int) -> tuple[NDArray[np.uint32], pl.Series]:
        """So many numbers from `first` on, round and round, with their texts."""
        size, numbers, texts = self._kept_rounds
        if size != len(self) or (skipped := (first - int(numbers[0])) % size) + count > len(numbers):
            size, skipped = len(self), 0
            numbers = (np.arange(first, first + count + count // 8 + min(size, count)) % size).astype(np.uint32)
            self._kept_rounds = size, numbers, (texts := self.texts.gather(numbers))
        return numbers[skipped : skipped + count].copy(), texts.slice(skipped, count)

    def _looked_up(self, cells: pl.Series) -> NDArray[np.uint32]:
        categories, known = cells.cast(self._category.dtype).to_physical().to_numpy(), len(self)
        if len(rows := np.flatnonzero(categories >= known)):
            firsts = np.full(int(categories.max()) + 1 - known, len(cells))
            np.minimum.at(firsts, categories[rows] - known, rows)
            order, numbers = np.argsort(firsts), np.empty(len(firsts), np.uint32)
            numbers[order] = np.arange(known, known + len(order))
            self._number_of_category = np.append(self._number_of_category, numbers)
            # A text that is only gathered would keep its whole piece in memory. Adding to it makes a copy.
            self.texts = pl.concat([self.texts, cells.gather(firsts[order]).alias("") + ""], rechunk=True)
        return self._number_of_category.take(categories)


class CodeEncoder:
    """Codes are trimmed and normalised, and numbered in order of appearance."""

    def __init__(self) -> None:
        self.raw_encoder = TextEncoder()
        self.index_by_name: dict[str, int] = {}
        self._number_of_written: Ints = np.empty(0, np.int64)

    def encode(self, cells: pl.Series) -> NDArray[Any]:
        written = self.raw_encoder.encode(cells)
        if len(new := self.raw_encoder.texts[len(self._number_of_written) :]):
            names = new.str.strip_chars().str.normalize("NFC").to_list()
            numbers = [self.index_by_name.setdefault(name, len(self.index_by_name)) for name in names]
            self._number_of_written = np.append(self._number_of_written, numbers)
        return self._number_of_written.astype(np.min_scalar_type(len(self.index_by_name))).take(written)
