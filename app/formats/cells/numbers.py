"""Numbers as people and spreadsheets write them."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from app.errors import InvalidInputError, listed
from app.formats.containers.table import UNCALCULATED, UNCALCULATED_HELP
from app.formats.findings import Findings, parameter, place, quoted
from app.schemas.base.common import LARGEST_QUANTITY
from app.schemas.readings.imports import DecimalMark

BLANK_WORDS = ["", "-", "--", "\u2013", "\u2014", "n/a", "na", "null", "none", "\\n"]
FAILED_WORDS = ["nan", "-nan", "#n/a"]
"""Missing too, but left by a calculation that failed, so they are counted."""
SENTINELS = [-999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0]

_SPACE_GROUPS = "[ '\u2019\u00a0\u2009\u202f]"
# A single mark before exactly three digits can be either a decimal mark or a thousands separator.
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"


def _pattern(decimal: str, group: str) -> str:
    thousands = rf"[1-9]\d{{0,2}}([{group}]\d{{3}})+|\d{{1,3}}({_SPACE_GROUPS}\d{{3}})+"
    lakhs = rf"[1-9]\d?([{group}]\d\d)+[{group}]\d{{3}}"
    whole = rf"(\d+|{thousands}|{lakhs})"
    return rf"^[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?$"


PATTERNS: dict[DecimalMark, str] = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}


@dataclass(frozen=True)
class NumberColumn:
    name: str
    header: str
    power_of_ten: int = 0
    """-3 turns kW into MW."""


def parse_numbers(
    frame: pl.DataFrame,
    columns: list[NumberColumn],
    *,
    source: str,
    decimal: DecimalMark | None,
    point_may_group: bool,
    missing: Sequence[str],
    findings: Findings,
) -> pl.DataFrame:
    """The frame with these columns as floats. What marks a missing value becomes null, and other text is a fault."""
    words = [word.strip().lower() for word in missing]
    frame = frame.with_columns(_without_missing(frame[c.name], c, words, findings) for c in columns)
    texts = {c.name: _tidied(frame[c.name]) for c in columns if frame[c.name].dtype == pl.String}
    if texts and decimal is None:
        decimal = _decimal_mark(pl.concat(texts.values()), source, point_may_group)
    parsed = []
    for column in columns:
        given = texts.get(column.name, frame[column.name])
        values = _as_floats(given, decimal or "point") if column.name in texts else given.cast(pl.Float64)
        parsed.append(_checked(values, given, frame, column, source, findings))
    return frame.with_columns(parsed)


def _without_missing(cells: pl.Series, column: NumberColumn, words: list[str], findings: Findings) -> pl.Series:
    numbers = pl.Series(words, dtype=pl.String).cast(pl.Float64, strict=False).drop_nulls().to_list()
    if cells.dtype == pl.String:
        text = cells.str.strip_chars().str.to_lowercase()
        is_missing = text.is_in(FAILED_WORDS + words)
        if numbers:
            is_missing |= text.cast(pl.Float64, strict=False).is_in(numbers)
    else:
        is_missing = cells.is_nan() | cells.is_in(numbers) if numbers else cells.is_nan()
    if not (count := is_missing.sum()):
        return cells
    found = listed(map(quoted, cells.filter(is_missing).unique(maintain_order=True).head(3)))
    findings.warn(f"Column {quoted(column.header)} has {found} in {count:,} of its cells, which were read as blank.")
    return cells.set(is_missing.fill_null(False), None)


def _tidied(cells: pl.Series) -> pl.Series:
    text = pl.first().str.strip_chars().str.replace("\u2212", "-", literal=True)
    text = text.str.replace(r"^\((\d.*)\)$|^(\d.*)-$", "-${1}${2}")  # As accounts write a negative.
    return cells.to_frame().select(pl.when(~text.str.to_lowercase().is_in(BLANK_WORDS)).then(text)).to_series()


def _decimal_mark(cells: pl.Series, source: str, point_may_group: bool) -> DecimalMark:
    cells = cells.drop_nulls()
    if not point_may_group and not cells.str.contains(",", literal=True).any():
        return "point"
    fits = {mark: cells.str.contains(pattern) for mark, pattern in PATTERNS.items()}
    only_point, only_comma = (fits["point"] & ~fits["comma"]).sum(), (fits["comma"] & ~fits["point"]).sum()
    if only_point or only_comma:
        return "comma" if only_comma > only_point else "point"
    if len(either := cells.filter(cells.str.contains(_EITHER))):
        raise InvalidInputError(
            f"{quoted(either[0])} in {source or 'the file'} may have a decimal mark or a thousands separator, and no "
            "other number tells which. Pass decimal=point or decimal=comma."
        )
    return "point"


def _as_floats(cells: pl.Series, decimal: DecimalMark) -> pl.Series:
    group = "," if decimal == "point" else "."
    plain = pl.first().str.replace_all(f"[{group}]|{_SPACE_GROUPS}", "").str.replace(",", ".", literal=True)
    number = pl.when(pl.first().str.contains(PATTERNS[decimal])).then(plain.cast(pl.Float64, strict=False))
    return cells.to_frame().select(number).to_series()


def _checked(
    values: pl.Series, given: pl.Series, frame: pl.DataFrame, column: NumberColumn, source: str, findings: Findings
) -> pl.Series:
    if (values <= max(SENTINELS)).any() and (sentinel := values.is_in(SENTINELS).fill_null(False)).any():
        findings.warn(
            f"Column {quoted(column.header)} has {values.filter(sentinel)[0]:g}, which marks a missing value. "
            "Such cells were read as blank."
        )
        values, given = values.set(sentinel, None), given.set(sentinel, None)
    if column.power_of_ten:
        # Rounding undoes the binary error of scaling, so that 1234.5 kW is the same number as 1.2345 MW.
        values = (values * 10.0**column.power_of_ten).round_sig_figs(15)
    bad = given.is_not_null() & ~(values.abs() <= LARGEST_QUANTITY).fill_null(False)
    if not bad.any():
        return values.alias(column.name)
    findings.faults_at(
        bad.to_numpy(),
        lambda k: f"{place(source, frame['row'][k], column.header)}: {_complaint(frame[column.name][k])}",
    )
    return values.set(bad, None).alias(column.name)


def _complaint(cell: str | float) -> str:
    if cell == UNCALCULATED:
        return UNCALCULATED_HELP
    text = str(cell).strip()
    remedy = f"or if it marks a missing value, pass {parameter('missing', text)}" if len(text) <= 60 else "or blank it"
    return f"{quoted(cell)} is not a number of at most {LARGEST_QUANTITY:,.0f}. Correct it, {remedy}."
