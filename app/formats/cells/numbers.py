"""Parse columns of numbers as people and spreadsheets write them, with either decimal mark and words for missing.

Most cells are *plain*: Polars casts them to floats that are in range. Only the others, the *irregular* cells, take the
slow path, which knows thousands separators, accountants' negatives, and words and numbers that mean "missing".
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np
import polars as pl

from app.calc.base.arrays import Floats, Ints, Mask, equal_run_bounds
from app.errors import Fault, InvalidInputError, join_names
from app.formats.containers.spill import BufferedChunks
from app.formats.containers.table import UNCALCULATED_FORMULA, SecondPassNeededError, uncalculated_formula_fault
from app.formats.findings import MAX_QUOTED_LENGTH, FaultCollector, Findings, format_location, quoted
from app.remedies import pass_option, sentence
from app.schemas.base.common import LARGEST_QUANTITY
from app.schemas.readings.imports import DecimalMark

BLANK_WORDS = ["", "-", "--", "\u2013", "\u2014", "n/a", "na", "null", "none", "\\n"]
"""Cells, in lower case, that are read as missing without a warning."""
FAILED_CALCULATION_WORDS = ["nan", "-nan", "#n/a"]
"""Cells, in lower case, that a failed calculation leaves. They are read as missing, with a warning that counts them."""
MISSING_VALUE_SENTINELS = [-999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0]
"""Numbers that loggers write for a missing value. They are read as missing, with a warning."""
_HIGHEST_SENTINEL = max(MISSING_VALUE_SENTINELS)
_MAX_EXAMPLES = 3
"""How many of a column's words for missing a warning quotes."""

_OTHER_THOUSANDS_SEPARATORS = "[ '\u2019\u00a0\u2009\u202f]"
"""Spaces and apostrophes, which group digits whatever the decimal mark is."""
_AMBIGUOUS_NUMBER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
"""A single mark before exactly three digits can be either a decimal mark or a thousands separator."""


def _number_pattern(decimal: str, separator: str) -> str:
    """Return the pattern of a number with this decimal mark and this thousands separator."""
    thousands = rf"[1-9]\d{{0,2}}([{separator}]\d{{3}})+|\d{{1,3}}({_OTHER_THOUSANDS_SEPARATORS}\d{{3}})+"
    lakhs = rf"[1-9]\d?([{separator}]\d\d)+[{separator}]\d{{3}}"  # The Indian grouping: 12,34,567.
    whole = rf"(\d+|{thousands}|{lakhs})"
    return rf"^[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?$"


NUMBER_PATTERNS: dict[DecimalMark, str] = {"point": _number_pattern(".", ","), "comma": _number_pattern(",", ".")}


@dataclass(frozen=True)
class NumberColumn:
    """A column to be parsed as numbers."""

    name: str
    """Its name in the chunks."""
    header: str
    """Its name in the file, for messages."""
    power_of_ten: int = 0
    """The scale to apply to its values: -3 turns kW into MW."""


@dataclass
class _ColumnFindings:
    """What one column has shown so far, to be reported after the last chunk."""

    missing_count: int = 0
    """How many cells held a failed calculation, or one of the user's words or numbers for missing."""
    missing_examples: dict[str, None] = field(default_factory=dict)
    """The first distinct texts of those cells, as an ordered set."""
    first_sentinel: float | None = None
    faults: FaultCollector = field(default_factory=FaultCollector)


class NumberReader:
    """Turns some columns of one table into floats. A missing value becomes null, and any other text is a fault.

    A table can have thousands of columns, so those with the same type and scale are parsed end to end, as one series.
    """

    def __init__(
        self,
        columns: list[NumberColumn],
        *,
        source: str,
        decimal: DecimalMark | None,
        point_may_group_thousands: bool,
        missing: Sequence[str],
    ) -> None:
        """`decimal` is None to infer the mark. `missing` has the user's own words and numbers for a missing value."""
        self.columns = columns
        self.source = source
        self.decimal = decimal
        self.point_may_group_thousands = point_may_group_thousands
        self.missing_words = [word.strip().lower() for word in missing]
        words = pl.Series(self.missing_words, dtype=pl.String)
        self.missing_numbers = words.cast(pl.Float64, strict=False).drop_nulls()
        self._findings_by_column = {column.name: _ColumnFindings() for column in columns}

    def parse_frame(self, frame: pl.DataFrame, findings: Findings) -> pl.DataFrame:
        """Return a whole table with its columns of numbers parsed. The frame needs a `row` column, for messages."""
        (parsed,) = self.parse_chunks([frame], findings, may_buffer=True)
        return parsed

    def parse_chunks(
        self, chunks: Iterable[pl.DataFrame], findings: Findings, *, may_buffer: bool
    ) -> Iterator[pl.DataFrame]:
        """Yield the chunks with their columns of numbers parsed, and report faults and warnings after the last.

        Inferring the decimal mark takes all the chunks. Unless it `may_buffer` them, or a point may group thousands,
        this assumes a point, and raises SecondPassNeededError if it meets a comma.
        """
        if self.decimal is None and (may_buffer or self.point_may_group_thousands):
            chunks = BufferedChunks(chunks)
            self.decimal = self._infer_decimal_mark(chunks)
        for chunk in chunks:
            yield self._parse_chunk(chunk)
        self._report(findings)

    def _parse_chunk(self, chunk: pl.DataFrame) -> pl.DataFrame:
        cells_by_name = {cells.name: cells for cells in chunk}
        groups: dict[tuple[bool, int], list[NumberColumn]] = {}
        for column in self.columns:
            is_text = cells_by_name[column.name].dtype == pl.String
            groups.setdefault((is_text, column.power_of_ten), []).append(column)
        parsed_by_name = {}
        for columns in groups.values():
            for parsed in self._parse_group(cells_by_name, columns):
                parsed_by_name[parsed.name] = parsed
        if not parsed_by_name:
            return chunk
        return pl.DataFrame(list((cells_by_name | parsed_by_name).values()))

    def _parse_group(self, cells_by_name: dict[str, pl.Series], columns: list[NumberColumn]) -> list[pl.Series]:
        """Parse columns that have one type and one scale. Return no series if they are right as they stand."""
        cells = pl.concat([cells_by_name[column.name] for column in columns])
        row_numbers = cells_by_name["row"]
        height = len(row_numbers)
        power_of_ten = columns[0].power_of_ten
        if cells.dtype == pl.Float64 and not power_of_ten and not len(self.missing_numbers) and _are_all_plain(cells):
            return []

        plain = self._cast_plain(cells)
        is_plain = plain.is_between(_HIGHEST_SENTINEL, LARGEST_QUANTITY, closed="right").fill_null(False)
        is_irregular = ~is_plain & cells.is_not_null()
        if len(self.missing_numbers):
            is_irregular |= self._is_marked_missing(cells)
        values = plain.to_numpy(writable=True)
        is_filled = ~np.isnan(values)
        irregular = np.flatnonzero(is_irregular.to_numpy())
        if len(irregular):
            column_indexes = irregular // height
            values[irregular], is_filled[irregular] = self._parse_irregular(
                cells.gather(irregular), column_indexes, columns
            )
        if power_of_ten:
            # Rounding undoes the binary error of scaling, so that 1234.5 kW is the same number as 1.2345 MW.
            values = (
                (pl.Series(values, nan_to_null=True) * 10.0**power_of_ten).round_sig_figs(15).to_numpy(writable=True)
            )

        # The comparison is false for NaN, so a filled cell is bad if it is either too large or not a number.
        is_bad = (is_filled & ~(np.abs(values) <= LARGEST_QUANTITY)).reshape(len(columns), height)
        for index in np.flatnonzero(is_bad.any(axis=1)).tolist():
            column = columns[index]
            self._note_faults(column, is_bad[index], cells_by_name[column.name], row_numbers)
        values[is_bad.ravel()] = np.nan
        parsed = pl.Series(values, nan_to_null=True)
        return [parsed.slice(index * height, height).alias(column.name) for index, column in enumerate(columns)]

    def _cast_plain(self, cells: pl.Series) -> pl.Series:
        """Cast the cells to floats, leaving null where Polars cannot read one, as with a thousands separator."""
        if cells.dtype == pl.String and self.decimal == "comma":
            # A point groups thousands here. The question mark makes the cast fail, which leaves it to the slow path.
            cells = cells.str.replace_many([".", ","], ["?", "."])
        return cells.cast(pl.Float64, strict=False)

    def _parse_irregular(
        self, cells: pl.Series, column_indexes: Ints, columns: list[NumberColumn]
    ) -> tuple[Floats, Mask]:
        """Return the cells' values, and which cells are filled rather than missing. A filled cell with NaN is a fault.

        `column_indexes` gives each cell's place in `columns`, and is sorted.
        """
        is_missing = self._is_marked_missing(cells)
        self._note_missing(cells.filter(is_missing), column_indexes[is_missing.to_numpy()], columns)
        filled_cells = cells.set(is_missing, None)
        if cells.dtype == pl.String:
            filled_cells = _tidy(filled_cells)
            if self.decimal is None and _has_comma(filled_cells):
                raise SecondPassNeededError
            parsed = _parse_with_separators(filled_cells, self.decimal or "point")
        else:
            parsed = filled_cells
        values = parsed.cast(pl.Float64).to_numpy(writable=True)

        is_sentinel = np.isin(values, MISSING_VALUE_SENTINELS)
        sentinels = np.flatnonzero(is_sentinel)
        first_of_each_column, _ = equal_run_bounds(column_indexes[sentinels])
        for position in sentinels[first_of_each_column].tolist():
            column_findings = self._findings_by_column[columns[column_indexes[position]].name]
            if column_findings.first_sentinel is None:
                column_findings.first_sentinel = values[position]
        values[sentinels] = np.nan
        return values, filled_cells.is_not_null().to_numpy() & ~is_sentinel

    def _is_marked_missing(self, cells: pl.Series) -> pl.Series:
        """Return which cells hold a failed calculation, or one of the user's words or numbers for a missing value."""
        if cells.dtype != pl.String:
            return (cells.is_nan() | cells.is_in(self.missing_numbers.to_list())).fill_null(False)
        text = cells.str.strip_chars().str.to_lowercase()
        is_missing = text.is_in(FAILED_CALCULATION_WORDS + self.missing_words)
        if len(self.missing_numbers):
            is_missing |= text.cast(pl.Float64, strict=False).is_in(self.missing_numbers.to_list())
        return is_missing.fill_null(False)

    def _note_missing(self, missing_cells: pl.Series, column_indexes: Ints, columns: list[NumberColumn]) -> None:
        """Count the cells that are marked missing in each column, and keep the first few as examples."""
        starts, ends = equal_run_bounds(column_indexes)
        for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
            column_findings = self._findings_by_column[columns[column_indexes[start]].name]
            column_findings.missing_count += end - start
            if len(column_findings.missing_examples) < _MAX_EXAMPLES:
                examples = missing_cells[start:end].unique(maintain_order=True).head(_MAX_EXAMPLES)
                column_findings.missing_examples |= dict.fromkeys(map(str, examples))

    def _note_faults(self, column: NumberColumn, is_bad: Mask, cells: pl.Series, row_numbers: pl.Series) -> None:
        def describe(index: int) -> Fault:
            return _number_fault(format_location(self.source, row_numbers[index], column.header), cells[index])

        self._findings_by_column[column.name].faults.add_faults_where(is_bad, describe)

    def _report(self, findings: Findings) -> None:
        """Add every column's warnings and faults to the import's findings."""
        reports = [(quoted(column.header), self._findings_by_column[column.name]) for column in self.columns]
        for header, column_findings in reports:
            count = column_findings.missing_count
            if count:
                examples = join_names(map(quoted, list(column_findings.missing_examples)[:_MAX_EXAMPLES]))
                findings.warn(f"Column {header} has {examples} in {count:,} of its cells, which were read as blank.")
        for header, column_findings in reports:
            if column_findings.first_sentinel is not None:
                findings.warn(
                    f"Column {header} has {column_findings.first_sentinel:g}, which marks a missing value. "
                    "Such cells were read as blank."
                )
            column_findings.faults.report(findings)

    def _text_cells(self, chunks: BufferedChunks) -> Iterator[tuple[pl.Series, int]]:
        """Yield, for each chunk, those columns of numbers that are still text, end to end, and the chunk's height."""
        for chunk in chunks:
            all_columns = (chunk[column.name] for column in self.columns)
            text_columns = [cells for cells in all_columns if cells.dtype == pl.String]
            if text_columns:
                yield pl.concat(text_columns), chunk.height

    def _infer_decimal_mark(self, chunks: BufferedChunks) -> DecimalMark:
        """Return the decimal mark that more cells need in order to be numbers. A point wins a tie.

        A point is assumed if no cell has a comma, unless a point may group thousands. Raises InvalidInputError if a
        cell such as 1,234 could have either mark, and no other cell tells which.
        """
        may_be_comma = self.point_may_group_thousands
        if not may_be_comma and not any(_has_comma(cells) for cells, _ in self._text_cells(chunks)):
            return "point"
        if not self.missing_words:
            obvious_mark = self._obvious_decimal_mark(chunks)
            if obvious_mark:
                return obvious_mark

        point_only_count = 0
        comma_only_count = 0
        ambiguous_cells: list[tuple[int, str]] = []  # The first of each chunk, after the index of its column.
        for raw_cells, height in self._text_cells(chunks):
            cells = _tidy(raw_cells.set(self._is_marked_missing(raw_cells), None))
            may_be_comma = may_be_comma or _has_comma(cells)
            fits_point = cells.str.contains(NUMBER_PATTERNS["point"])
            fits_comma = cells.str.contains(NUMBER_PATTERNS["comma"])
            point_only_count += int((fits_point & ~fits_comma).sum())
            comma_only_count += int((fits_comma & ~fits_point).sum())
            if not point_only_count and not comma_only_count:
                for position in cells.str.contains(_AMBIGUOUS_NUMBER).arg_true().head(1):
                    ambiguous_cells.append((position // height, cells[position]))
        if may_be_comma and ambiguous_cells and not point_only_count and not comma_only_count:
            _, example = min(ambiguous_cells, key=lambda column_and_cell: column_and_cell[0])
            raise InvalidInputError(
                f"{quoted(example)} in {self.source or 'the file'} may have a decimal mark or a thousands separator, "
                "and no other number tells which.",
                sentence(pass_option("decimal", "point", "comma"), "."),
                type="ambiguous_file",
                field="decimal",
            )
        return "comma" if may_be_comma and comma_only_count > point_only_count else "point"

    def _obvious_decimal_mark(self, chunks: BufferedChunks) -> DecimalMark | None:
        """Return a mark that more cells prove than could possibly favour the other, or None if neither is so clear.

        This shortcut is several times faster than the full count.
        """
        candidates: tuple[tuple[DecimalMark, str, str], ...] = (("comma", ",", "."), ("point", ".", ","))
        for name, mark, other_mark in candidates:
            proves_mark = rf"^-?[0-9]+[{mark}][0-9][0-9]?$"  # One or two digits cannot be a group of thousands.
            may_favour_other = rf"[{other_mark}]|[{mark}].*[{mark}]"
            lead = 0
            for cells, _ in self._text_cells(chunks):
                lead += int(cells.str.contains(proves_mark).sum())
                lead -= int(cells.str.contains(may_favour_other).sum())
            if lead > 0:
                return name
        return None


def _are_all_plain(values: pl.Series) -> bool:
    """Return whether every float is above the sentinels, within the largest quantity, and not NaN. Nulls are fine."""
    lowest = cast(float | None, values.min())
    if lowest is None:
        return True
    highest = cast(float, values.max())
    # Polars's minimum and maximum skip NaN, but its sum does not.
    return lowest > _HIGHEST_SENTINEL and highest <= LARGEST_QUANTITY and not np.isnan(float(values.sum()))


def _has_comma(cells: pl.Series) -> bool:
    return cells.str.contains(",", literal=True).any()


def _tidy(cells: pl.Series) -> pl.Series:
    """Trim the cells, write every negative with a leading hyphen, and turn the `BLANK_WORDS` into null."""
    text = pl.first().str.strip_chars().str.replace("\u2212", "-", literal=True)
    text = text.str.replace(r"^\((\d.*)\)$|^(\d.*)-$", "-${1}${2}")  # Accounts write -5 as (5) or as 5-.
    is_blank = text.str.to_lowercase().is_in(BLANK_WORDS)
    return cells.to_frame().select(pl.when(~is_blank).then(text)).to_series()


def _parse_with_separators(cells: pl.Series, decimal: DecimalMark) -> pl.Series:
    """Parse tidy cells that may have thousands separators. A cell that is no number under this mark becomes null."""
    separator = "," if decimal == "point" else "."
    without_separators = pl.first().str.replace_all(f"[{separator}]|{_OTHER_THOUSANDS_SEPARATORS}", "")
    value = without_separators.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    is_number = pl.first().str.contains(NUMBER_PATTERNS[decimal])
    return cells.to_frame().select(pl.when(is_number).then(value)).to_series()


def _number_fault(location: str, cell: str | float) -> Fault:
    """Describe a cell that is not a number, or is too large."""
    if cell == UNCALCULATED_FORMULA:
        return uncalculated_formula_fault(location)
    cause = f"{location}: {quoted(cell)} is not a number of at most {LARGEST_QUANTITY:,.0f}."
    text = str(cell).strip()
    if len(text) > MAX_QUOTED_LENGTH:
        return Fault(cause, "Correct it, or blank it.")
    remedy = sentence("Correct it, or if it marks a missing value, ", pass_option("missing", text), ".")
    return Fault(cause, remedy, field="missing")
