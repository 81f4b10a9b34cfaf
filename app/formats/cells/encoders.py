"""Dictionary-encode columns of text chunk by chunk, so that each distinct text is stored and parsed only once.

A text's *id* is its position among the distinct texts, in order of first appearance.
"""

from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from app.calc.base.arrays import Ints

PROBED_ROWS = 200
"""How many of a chunk's first rows are looked up to see whether it follows a pattern."""
_MIN_SHARE_IN_RUNS = 0.75
_MIN_SHARE_IN_CYCLE = 0.99


class _Cycle(NamedTuple):
    """Ids that count up and wrap round to 0, with their texts."""

    period: int
    """How many distinct texts there were when it was made."""
    ids: NDArray[np.uint32]
    texts: pl.Series


class TextEncoder:
    """Gives each distinct text an id that holds across all the chunks of a column. Null counts as the empty text."""

    def __init__(self) -> None:
        self.texts = pl.Series(dtype=pl.String)
        """The distinct texts, indexed by id."""
        # Polars does the hashing, in categories that are private to this encoder. It forgets them unless a series
        # refers to them, and does not number them in order of appearance.
        self._categories = pl.Series(dtype=pl.Categorical(pl.Categories.random()))
        self._id_by_category = np.empty(0, np.uint32)
        self._cached_cycle = _Cycle(0, np.empty(0, np.uint32), self.texts)

    def __len__(self) -> int:
        return len(self.texts)

    def encode(self, cells: pl.Series) -> NDArray[np.uint32]:
        """Return each cell's id, adding any new texts.

        Comparing a cell with a guess is several times faster than looking it up, so two common patterns are guessed.
        In a file that is sorted by unit, the codes come in runs, and the times repeat in a cycle.
        """
        if cells.has_nulls():
            cells = cells.fill_null("")
        if len(cells) <= PROBED_ROWS:
            return self._look_up(cells)
        probed_ids = self._look_up(cells.head(PROBED_ROWS)).astype(np.int64)
        steps: Ints = probed_ids[1:] - probed_ids[:-1]
        if np.mean(steps == 0) > _MIN_SHARE_IN_RUNS:
            return self._encode_runs(cells)
        if np.mean(steps % len(self) == 1) >= _MIN_SHARE_IN_CYCLE:
            return self._encode_cycle(cells, first_id=int(probed_ids[0]))
        return self._look_up(cells)

    def _encode_runs(self, cells: pl.Series) -> NDArray[np.uint32]:
        """Look up only the first cell of each run of equal cells."""
        run_starts = np.append(0, np.flatnonzero((cells[1:] != cells[:-1]).to_numpy()) + 1)
        run_lengths = np.diff(run_starts, append=len(cells))
        return np.repeat(self._look_up(cells.gather(run_starts)), run_lengths)

    def _encode_cycle(self, cells: pl.Series, first_id: int) -> NDArray[np.uint32]:
        """Guess that the ids count up from `first_id` and wrap round, and look up only the cells that differ."""
        ids, guessed_texts = self._cycle_from(first_id, len(cells))
        wrong_rows = np.flatnonzero((guessed_texts != cells).to_numpy())
        if len(wrong_rows):
            ids[wrong_rows] = self._look_up(cells.gather(wrong_rows))
        return ids

    def _cycle_from(self, first_id: int, count: int) -> tuple[NDArray[np.uint32], pl.Series]:
        """Return `count` ids that go up from `first_id` and wrap round, with their texts."""
        cycle = self._cached_cycle
        period = len(self)
        if cycle.period == period:
            start = (first_id - int(cycle.ids[0])) % period
            if start + count <= len(cycle.ids):
                return cycle.ids[start : start + count].copy(), cycle.texts.slice(start, count)
        # The spare length lets later chunks reuse it, though they are a little longer or begin at another id.
        spare = count // 8 + min(period, count)
        ids = (np.arange(first_id, first_id + count + spare) % period).astype(np.uint32)
        cycle = _Cycle(period, ids, self.texts.gather(ids))
        self._cached_cycle = cycle
        return cycle.ids[:count].copy(), cycle.texts.slice(0, count)

    def _look_up(self, cells: pl.Series) -> NDArray[np.uint32]:
        """Return each cell's id by hashing it, and give the next ids to new texts."""
        categories = cells.cast(self._categories.dtype).to_physical().to_numpy()
        known_count = len(self)
        new_rows = np.flatnonzero(categories >= known_count)
        if len(new_rows):
            # Find the first row of each new category, and number the categories in the order of those rows.
            new_count = int(categories.max()) + 1 - known_count
            first_rows = np.full(new_count, len(cells))
            np.minimum.at(first_rows, categories[new_rows] - known_count, new_rows)
            order = np.argsort(first_rows)
            new_ids = np.empty(new_count, np.uint32)
            new_ids[order] = np.arange(known_count, known_count + new_count)
            self._id_by_category = np.append(self._id_by_category, new_ids)
            # Gathered texts would keep their whole chunk in memory. Adding the empty text to them makes a copy.
            new_texts = cells.gather(first_rows[order]).alias("") + ""
            self.texts = pl.concat([self.texts, new_texts], rechunk=True)
        return self._id_by_category.take(categories)


class CodeEncoder:
    """Gives each distinct code of an area, unit or node an id, after trimming it and normalising its Unicode."""

    def __init__(self) -> None:
        self.raw_encoder = TextEncoder()
        """Encodes the cells as they are written. Several of its texts can be one code."""
        self.index_by_name: dict[str, int] = {}
        """Each code's id, in order of appearance."""
        self._id_by_raw_id: Ints = np.empty(0, np.int64)

    def encode(self, cells: pl.Series) -> NDArray[Any]:
        """Return the id of each cell's code, in the smallest integer type that holds all ids so far."""
        raw_ids = self.raw_encoder.encode(cells)
        new_texts = self.raw_encoder.texts[len(self._id_by_raw_id) :]
        if len(new_texts):
            codes = new_texts.str.strip_chars().str.normalize("NFC").to_list()
            ids = [self.index_by_name.setdefault(code, len(self.index_by_name)) for code in codes]
            self._id_by_raw_id = np.append(self._id_by_raw_id, ids)
        smallest_type = np.min_scalar_type(len(self.index_by_name))
        return self._id_by_raw_id.astype(smallest_type).take(raw_ids)
