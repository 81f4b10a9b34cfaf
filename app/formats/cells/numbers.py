"""Numbers as people and spreadsheets write them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np
import polars as pl

from app.calc.base.arrays import Floats, Ints, Mask, equal_run_bounds
from app.errors import InvalidInputError, join_names
from app.formats.containers.spill import BufferedChunks
from app.formats.containers.table import UNCALCULATED_FORMULA, UNCALCULATED_HELP, SecondPassNeededError
from app.formats.findings import FaultCollector, Findings, format_location, quoted
from app.remedies import query_parameter
from app.schemas.base.common import LARGEST_QUANTITY
from app.schemas.readings.imports import DecimalMark

BLANK_WORDS = ["", "-", "--", "\u2013", "\u2014", "n/a", "na", "null", "none", "\\n"]
FAILED_CALCULATION_WORDS = ["nan", "-nan", "#n/a"]
"""Missing too, but left by a calculation that failed, so they are counted."""
MISSING_VALUE_SENTINELS = [-999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0]

_SPACE_GROUPS = "[ '\u2019\u00a0\u2009\u202f]"
# A single mark before exactly three digits can be either a decimal mark or a thousands separator.
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"


def _pattern(decimal: str, group: str) -> str:
    thousands = rf"[1-9]\d{{0,2}}([{group}]\d{{3}})+|\d{{1,3}}({_SPACE_GROUPS}\d{{3}})+"
    lakhs = rf"[1-9]\d?([{group}]\d\d)+[{group}]\d{{3}}"
    whole = rf"(\d+|{thousands}|{lakhs})"
    return rf"^[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?$"


NUMBER_PATTERNS: dict[DecimalMark, str] = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}


@dataclass(frozen=True)
class NumberColumn:
    name: str
    header: str
    power_of_ten: int = 0
    """-3 turns kW into MW."""


@dataclass
class _Tally:
    """What one column has shown so far."""

    missing_count: int = 0
    missing_cells: dict[str, None] = field(default_factory=dict)
    sentinel: float | None = None
    check: FaultCollector = field(default_factory=FaultCollector)


class NumberReader:
    """Turns these columns to floats. What marks a missing value becomes null, and other text is a fault.

    Like columns are read end to end as one, since a table can have thousands.
    """

    def __init__(
        self,
        columns: list[NumberColumn],
        *,
        source: str,
        decimal: DecimalMark | None,
        point_may_group: bool,
        missing: Sequence[str],
    ) -> None:
        self.columns, self.source, self.decimal, self.point_may_group_thousands = (
            columns,
            source,
            decimal,
            point_may_group,
        )
        self.missing_words = [word.strip().lower() for word in missing]
        self.missing_numbers = (
            pl.Series(self.missing_words, dtype=pl.String).cast(pl.Float64, strict=False).drop_nulls()
        )
        self.tallies = {column.name: _Tally() for column in columns}

    def parse_frame(self, frame: pl.DataFrame, findings: Findings) -> pl.DataFrame:
        (parsed,) = self.parse_chunks([frame], findings, with_care=True)
        return parsed

    def parse_chunks(
        self, pieces: Iterable[pl.DataFrame], findings: Findings, *, with_care: bool
    ) -> Iterator[pl.DataFrame]:
        """Without care it takes a point for the decimal mark, and asks for a second look if it meets a comma."""
        if self.decimal is None and (with_care or self.point_may_group_thousands):
            self.decimal = self._decimal_mark(pieces := BufferedChunks(pieces))
        for piece in pieces:
            alike: dict[tuple[bool, int], list[NumberColumn]] = {}
            series = {cells.name: cells for cells in piece}
            for column in self.columns:
                alike.setdefault((series[column.name].dtype == pl.String, column.power_of_ten), []).append(column)
            changed = [each for columns in alike.values() for each in self._read(series, columns)]
            yield pl.DataFrame(list((series | {each.name: each for each in changed}).values())) if changed else piece
        self._report(findings)

    def _read(self, series: dict[str, pl.Series], columns: list[NumberColumn]) -> list[pl.Series]:
        """Nothing if the columns are right as they stand."""
        cells, rows, power = pl.concat([series[c.name] for c in columns]), series["row"], columns[0].power_of_ten
        if cells.dtype == pl.Float64 and not power and not len(self.missing_numbers) and _are_ordinary(cells):
            return []
        plain = self._plain(cells)
        is_odd = (
            ~(plain.is_between(max(MISSING_VALUE_SENTINELS), LARGEST_QUANTITY, "right").fill_null(False))
            & cells.is_not_null()
        )
        if len(self.missing_numbers):
            is_odd |= self._is_missing(cells)
        values, odd = plain.to_numpy(writable=True), np.flatnonzero(is_odd.to_numpy())
        is_given = ~np.isnan(values)
        if len(odd):
            values[odd], is_given[odd] = self._read_odd(cells.gather(odd), odd // len(rows), columns)
        if power:
            # Rounding undoes the binary error of scaling, so that 1234.5 kW is the same number as 1.2345 MW.
            values = (pl.Series(values, nan_to_null=True) * 10.0**power).round_sig_figs(15).to_numpy(writable=True)
        bad = (is_given & ~(np.abs(values) <= LARGEST_QUANTITY)).reshape(len(columns), len(rows))
        for k in np.flatnonzero(bad.any(axis=1)).tolist():
            self._fault(columns[k], bad[k], series[columns[k].name], rows)
        values[bad.ravel()] = np.nan
        parsed = pl.Series(values, nan_to_null=True)
        return [parsed.slice(k * len(rows), len(rows)).alias(column.name) for k, column in enumerate(columns)]

    def _plain(self, cells: pl.Series) -> pl.Series:
        """The quick way, which leaves null what is more than a sign, digits and a decimal mark."""
        if cells.dtype == pl.String and self.decimal == "comma":
            cells = cells.str.replace_many([".", ","], ["?", "."])
        return cells.cast(pl.Float64, strict=False)

    def _read_odd(self, cells: pl.Series, column_of: Ints, columns: list[NumberColumn]) -> tuple[Floats, Mask]:
        """The cells' values, and which of them are meant to have one."""
        is_missing = self._is_missing(cells)
        missing, missing_in = cells.filter(is_missing), column_of[is_missing.to_numpy()]
        for first, end in zip(*(edges.tolist() for edges in equal_run_bounds(missing_in)), strict=True):
            tally = self.tallies[columns[missing_in[first]].name]
            tally.missing_count += end - first
            if len(tally.missing_cells) < 3:
                tally.missing_cells |= dict.fromkeys(map(str, missing[first:end].unique(maintain_order=True).head(3)))
        given = parsed = cells.set(is_missing, None)
        if cells.dtype == pl.String:
            given = _tidied(given)
            if self.decimal is None and given.str.contains(",", literal=True).any():
                raise SecondPassNeededError
            parsed = _as_floats(given, self.decimal or "point")
        values = parsed.cast(pl.Float64).to_numpy(writable=True)
        sentinels = np.flatnonzero(is_sentinel := np.isin(values, MISSING_VALUE_SENTINELS))
        for k in sentinels[equal_run_bounds(column_of[sentinels])[0]].tolist():
            tally = self.tallies[columns[column_of[k]].name]
            tally.sentinel = tally.sentinel or values[k]
        values[sentinels] = np.nan
        return values, given.is_not_null().to_numpy() & ~is_sentinel

    def _is_missing(self, cells: pl.Series) -> pl.Series:
        if cells.dtype != pl.String:
            return (cells.is_nan() | cells.is_in(self.missing_numbers.to_list())).fill_null(False)
        text = cells.str.strip_chars().str.to_lowercase()
        is_missing = text.is_in(FAILED_CALCULATION_WORDS + self.missing_words)
        if len(self.missing_numbers):
            is_missing |= text.cast(pl.Float64, strict=False).is_in(self.missing_numbers.to_list())
        return is_missing.fill_null(False)

    def _fault(self, column: NumberColumn, bad: Mask, cells: pl.Series, rows: pl.Series) -> None:
        self.tallies[column.name].check.add_faults_where(
            bad, lambda k: f"{format_location(self.source, rows[k], column.header)}: {_complaint(cells[k])}"
        )

    def _report(self, findings: Findings) -> None:
        tallied = [(quoted(column.header), self.tallies[column.name]) for column in self.columns]
        for header, tally in tallied:
            if count := tally.missing_count:
                found = join_names(map(quoted, list(tally.missing_cells)[:3]))
                findings.warn(f"Column {header} has {found} in {count:,} of its cells, which were read as blank.")
        for header, tally in tallied:
            if tally.sentinel:
                findings.warn(
                    f"Column {header} has {tally.sentinel:g}, which marks a missing value. "
                    "Such cells were read as blank."
                )
            tally.check.report(findings)

    def _texts(self, pieces: BufferedChunks) -> Iterator[tuple[pl.Series, int]]:
        """Each piece's columns of text end to end, and its height."""
        for piece in pieces:
            if texts := [cells for column in self.columns if (cells := piece[column.name]).dtype == pl.String]:
                yield pl.concat(texts), piece.height

    def _evident_mark(self, pieces: BufferedChunks) -> DecimalMark | None:
        """Several times quicker than the full count: one mark has more sure cases than the other could have at all."""
        marks: tuple[tuple[DecimalMark, str, str], ...] = (("comma", ",", "."), ("point", ".", ","))
        for name, mark, other in marks:
            sure, rival = rf"^-?[0-9]+[{mark}][0-9][0-9]?$", rf"[{other}]|[{mark}].*[{mark}]"
            counts = [[int(c.str.contains(each).sum()) for each in (sure, rival)] for c, _ in self._texts(pieces)]
            if sum(for_it - against for for_it, against in counts) > 0:
                return name
        return None

    def _decimal_mark(self, pieces: BufferedChunks) -> DecimalMark:
        is_in_doubt = self.point_may_group_thousands
        if not is_in_doubt and not any(cells.str.contains(",", literal=True).any() for cells, _ in self._texts(pieces)):
            return "point"
        if not self.missing_words and (mark := self._evident_mark(pieces)):
            return mark
        only_point = only_comma = 0
        either: list[tuple[int, str]] = []
        for written, height in self._texts(pieces):
            cells = _tidied(written.set(self._is_missing(written), None))
            is_in_doubt = is_in_doubt or cells.str.contains(",", literal=True).any()
            point, comma = (cells.str.contains(NUMBER_PATTERNS[mark]) for mark in ("point", "comma"))
            only_point, only_comma = only_point + int((point & ~comma).sum()), only_comma + int((comma & ~point).sum())
            if not only_point and not only_comma:
                either += [(k // height, cells[k]) for k in cells.str.contains(_EITHER).arg_true().head(1)]
        if is_in_doubt and either and not only_point and not only_comma:
            raise InvalidInputError(
                f"{quoted(min(either, key=lambda pair: pair[0])[1])} in {self.source or 'the file'} may have a decimal "
                "mark or a thousands separator, and no other number tells which. Pass decimal=point or decimal=comma."
            )
        return "comma" if is_in_doubt and only_comma > only_point else "point"


def _are_ordinary(values: pl.Series) -> bool:
    lowest, highest = cast(tuple[float | None, float], (values.min(), values.max()))
    return lowest is None or (
        max(MISSING_VALUE_SENTINELS) < lowest and highest <= LARGEST_QUANTITY and not np.isnan(float(values.sum()))
    )


def _tidied(cells: pl.Series) -> pl.Series:
    text = pl.first().str.strip_chars().str.replace("\u2212", "-", literal=True)
    text = text.str.replace(r"^\((\d.*)\)$|^(\d.*)-$", "-${1}${2}")  # As accounts write a negative.
    return cells.to_frame().select(pl.when(~text.str.to_lowercase().is_in(BLANK_WORDS)).then(text)).to_series()


def _as_floats(cells: pl.Series, decimal: DecimalMark) -> pl.Series:
    group = "," if decimal == "point" else "."
    plain = pl.first().str.replace_all(f"[{group}]|{_SPACE_GROUPS}", "").str.replace(",", ".", literal=True)
    number = pl.when(pl.first().str.contains(NUMBER_PATTERNS[decimal])).then(plain.cast(pl.Float64, strict=False))
    return cells.to_frame().select(number).to_series()


def _complaint(cell: str | float) -> str:
    if cell == UNCALCULATED_FORMULA:
        return UNCALCULATED_HELP
    text = str(cell).strip()
    remedy = (
        f"or if it marks a missing value, pass {query_parameter('missing', text)}" if len(text) <= 60 else "or blank it"
    )
    return f"{quoted(cell)} is not a number of at most {LARGEST_QUANTITY:,.0f}. Correct it, {remedy}."
