"""Settle the unit of each column of values, and the clock of the times, from all that the file states."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import polars as pl

from app.errors import InvalidInputError, join_names
from app.formats.cells.units_and_timezones import (
    MeasurementUnit,
    find_timezone,
    find_units,
    mentions_timezone,
    parse_unit,
)
from app.formats.containers.spill import BufferedChunks
from app.formats.findings import Findings, format_location, quoted
from app.formats.tables.headers import (
    Header,
    MatchConfidence,
    format_unit_parameter,
    normalize_name,
    unit_conflict_error,
    unit_of_role,
)
from app.formats.tables.sheet import Sheet
from app.remedies import query_parameter

UNIT_COLUMN_NAMES = {
    "unit",
    "units",
    "uom",
    "unitofmeasure",
    "unitofmeasurement",
    "measurementunit",
    "engunits",
    "valueunit",
}
TIMEZONE_COLUMN_NAMES = {"timezone", "tz"}
_OF_A_RATING = re.compile(r"(?i)[\w ]*(capacity|rating|rated|nameplate|peak|limit)\b.*\d\W*$")
UNIT_SYMBOLS = {"mw": "MW", "mwh": "MWh"}


def find_unit_column(sheet: Sheet) -> Header | None:
    """A column of kWh, MW and the like. Under the same name, a column can hold generating units."""
    for header in sheet.headers:
        if (
            normalize_name(header.text) in UNIT_COLUMN_NAMES
            and not header.is_ignored
            and header.confidence != MatchConfidence.RENAMED
        ):
            units = [parse_unit(cell) for cell in sheet.first_cells(header)]
            if any(unit and (unit.base_unit or len(unit.text) > 2) for unit in units):
                return header
    for header in sheet.headers:
        cells = sheet.first_cells(header) if header.stem is None and not header.is_ignored else []
        if cells and all(len(cell) > 1 and (unit := parse_unit(cell)) and unit.base_unit for cell in cells):
            return header
    return None


@dataclass
class UnitResolver:
    """The units of one table."""

    sheet: Sheet
    unit_column: Header | None
    """Its column of units."""
    error_unless_hourly: str | None = None
    """A column of power that is taken for energy, or the reverse. Only over an hour are those the same number."""

    def resolve_unit(self, header: Header, field: str) -> Header:
        """The header with the unit in which its values are."""
        if (wanted := unit_of_role(field)) is None:
            return replace(header, unit=None)
        is_own_word = (
            header.unit is not None and header.unit.base_unit != wanted and header.confidence != MatchConfidence.RENAMED
        )
        source, noted = f"Column {quoted(header.text)}", [] if self.unit_column else self._noted(wanted)
        if noted and header.unit is None:
            (unit, note), *others = noted
            if others:
                remedy = f"pass {format_unit_parameter(header, unit.text)}" if header.stem else "add it to the header"
                raise InvalidInputError(
                    f"{source} has no unit, and the notes around it name {join_names(each.text for each, _ in noted)}. "
                    f"Say which it is in: for {unit.text}, {remedy}."
                )
            header, source = replace(header, unit=unit), f"By the note {quoted(note)}, column {quoted(header.text)}"
            if unit.power_of_ten:
                self.sheet.findings.warn(f"Values were read as {unit.text}, since the file says {quoted(note)}.")
        elif header.unit and not header.is_unit_from_user and len(noted) == 1:
            unit, note = noted[0]
            if unit.base_unit == header.unit.base_unit and not unit.is_equivalent_to(header.unit):
                self.sheet.findings.warn(
                    f"{source} was read as {header.unit.text}, though the file says {quoted(note)}."
                )
        if header.unit:
            self._check(header.unit, header, field, source)
        if self.error_unless_hourly and is_own_word:
            raise InvalidInputError(f"{self.error_unless_hourly}.")
        return header

    def _noted(self, wanted: str) -> list[tuple[MeasurementUnit, str]]:
        """The distinct units in the notes, with a note that names each: those that can be converted, if any can."""
        notes = [note for note in self.sheet.notes if not _OF_A_RATING.match(note)]
        found = {unit[1:]: (unit, note) for note in notes for unit in find_units(note)}
        return [pair for pair in found.values() if pair[0].base_unit == wanted] or list(found.values())

    def _check(self, unit: MeasurementUnit, header: Header, field: str, source: str) -> None:
        symbol = UNIT_SYMBOLS[unit_of_role(field) or ""]
        if unit.base_unit is None:
            prefix = re.match(r"(?i)([kmg]?)va", unit.text)
            taken = prefix[1] + symbol[1:] if prefix else symbol
            remedy = f", or to take them as {taken} all the same, pass {format_unit_parameter(header, taken)}" * bool(
                header.stem
            )
            raise InvalidInputError(
                f"{source} is in {unit.text}, which is not {symbol} and cannot be converted to {field}. "
                f"Send values in {symbol}{remedy}."
            )
        if unit.base_unit != unit_of_role(field):
            meant = unit.text[:-1] if unit.base_unit == "mwh" else unit.text + "h"
            remedy = f", or if each is truly in {meant}, pass {format_unit_parameter(header, meant)}" * bool(
                header.stem
            )
            self.error_unless_hourly = (
                f"{source} is in {unit.text}, but {field} is in {symbol}. Convert the values{remedy}"
            )

    def scale_by_row_unit(
        self, pieces: Iterable[pl.DataFrame], values: dict[str, tuple[Header, str]]
    ) -> Iterable[pl.DataFrame]:
        """Convert each row by its own unit. `values` has the header and the field of each column of values."""
        if self.unit_column is None:
            return pieces
        pieces, written = BufferedChunks(pieces), pl.col("row_unit").str.strip_chars().fill_null("")
        values = {name: pair for name, pair in values.items() if not pair[0].is_unit_from_user}
        bare = {name: pair for name, pair in values.items() if pair[0].unit is None}
        has_value = pl.any_horizontal(pl.lit(False), *(pl.col(name).is_not_null() for name in values))
        counts, first_rows = Counter[str](), dict[str, int]()
        for piece in pieces:
            for text, count, row in piece.group_by(written).agg(pl.len(), pl.col("row").min()).rows():
                counts[text] += count
                first_rows.setdefault(text, row)
        powers: dict[str, int | None] = {}
        for text in pieces.distinct(written.filter(has_value)) if values else ():
            where = format_location(self.sheet.table.name, first_rows[text], self.unit_column.text)
            if (unit := parse_unit(text)) is None:
                if bare:
                    raise InvalidInputError(f"{where}: {quoted(text)} is not a unit such as kW or MWh. Correct it.")
                continue
            if unit.base_unit is None and any((other := parse_unit(each)) and other.base_unit for each in counts):
                powers[text] = None
                self.sheet.findings.warn(f"Rows in {unit.text} were left out, as neither real power nor energy.")
                continue
            for header, field in (bare or values).values():
                if header.unit and not header.unit.is_equivalent_to(unit):
                    raise unit_conflict_error(header, unit, where[0].lower() + where[1:])
                self._check(unit, header, field, f"{where}: column {quoted(header.text)}")
            powers[text] = unit.power_of_ten
        others = [text for text, power in powers.items() if power is None]
        self.sheet.findings.count_skipped("other_quantity", sum(counts[text] for text in others))
        scale = written.replace_strict({text: 10.0 ** (power or 0) for text, power in powers.items()}, default=1.0)
        scaled = [
            pl.when(scale != 1).then((pl.col(name) * scale).round_sig_figs(15)).otherwise(name).alias(name)
            for name in bare
        ]
        return (piece.with_columns(scaled).filter(~written.is_in(others)) for piece in pieces)


def find_timezone_column(sheet: Sheet) -> Header | None:
    return next(
        (h for h in sheet.headers if normalize_name(h.text) in TIMEZONE_COLUMN_NAMES and not h.is_ignored), None
    )


def infer_timezone(sheet: Sheet, times: Iterable[Header], zones: Iterable[str] = ()) -> str | None:
    """The clock of the table's times, if it is not the area's. `zones` are the distinct cells of a time zone column."""
    stated = {header.timezone: header.text for header in times if header.timezone}
    if len(stated) > 1 and not sheet.options.timezone:
        raise InvalidInputError(
            f"Columns {join_names(map(quoted, stated.values()))} are on different clocks. Add a UTC offset to the times, "
            f"or ignore one column with {query_parameter('column', f'{list(stated.values())[-1]}:')}."
        )
    if "UTC" in stated or sheet.options.timezone:
        if "UTC" in stated and sheet.options.timezone not in (None, "UTC"):
            sheet.findings.warn(f"Column {quoted(stated['UTC'])} was read as UTC, and timezone was not applied to it.")
        return "UTC" if "UTC" in stated else sheet.options.timezone
    if stated:
        return next(iter(stated))
    if len(in_column := {find_timezone(zone, is_header=True) for zone in zones if zone}) == 1 and None not in in_column:
        return in_column.pop()
    noted = {clock: note for note in sheet.notes if (clock := find_timezone(note))}
    if len(noted) > 1:
        raise InvalidInputError(
            f"The notes of {sheet.title} name the clocks {join_names(noted)}. Pass timezone to say which."
        )
    for clock, note in noted.items():
        sheet.findings.warn(
            f"Times were read on the clock that the file names in {quoted(note)}. If not, pass timezone."
        )
        return clock
    for note in filter(mentions_timezone, sheet.notes):
        sheet.findings.warn(f"Times were read on the area's clock. If {quoted(note)} means another, pass timezone.")
    return None


def with_glossary(header: Header, glossary: Mapping[str, str], findings: Findings) -> Header:
    """The header with the unit or the clock that a sheet of notes gives it, unless it names its own."""
    if not (entry := glossary.get(normalize_name(header.text))):
        return header
    units = find_units(entry)
    unit = header.unit or (units[0] if len({each[1:] for each in units}) == 1 else None)
    clock = header.timezone or find_timezone(entry)
    if clock != header.timezone or (unit and unit != header.unit and unit.power_of_ten):
        findings.warn(f"Column {quoted(header.text)} was read as the notes describe it: {quoted(entry)}.")
    return replace(header, unit=unit, timezone=clock)
