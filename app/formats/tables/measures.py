"""Settle the unit of each column of values, and the clock of the times, from all that the file states."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import polars as pl

from app.errors import InvalidInputError, listed
from app.formats.cells.stated import Unit, clock_in, speaks_of_a_clock, unit_named, units_in
from app.formats.containers.shelf import Held
from app.formats.findings import Findings, place, quoted
from app.formats.tables.headers import Header, Sureness, compact, contradiction, unit_advice, unit_of
from app.formats.tables.sheet import Sheet
from app.remedies import query_parameter

UNIT_COLUMNS = {
    "unit",
    "units",
    "uom",
    "unitofmeasure",
    "unitofmeasurement",
    "measurementunit",
    "engunits",
    "valueunit",
}
ZONE_COLUMNS = {"timezone", "tz"}
_OF_A_RATING = re.compile(r"(?i)[\w ]*(capacity|rating|rated|nameplate|peak|limit)\b.*\d\W*$")
SYMBOLS = {"mw": "MW", "mwh": "MWh"}


def unit_column(sheet: Sheet) -> Header | None:
    """A column of kWh, MW and the like. Under the same name, a column can hold generating units."""
    for header in sheet.headers:
        if compact(header.text) in UNIT_COLUMNS and not header.is_ignored and header.sureness != Sureness.RENAMED:
            units = [unit_named(cell) for cell in sheet.first_cells(header)]
            if any(unit and (unit.ours or len(unit.written) > 2) for unit in units):
                return header
    for header in sheet.headers:
        cells = sheet.first_cells(header) if header.stem is None and not header.is_ignored else []
        if cells and all(len(cell) > 1 and (unit := unit_named(cell)) and unit.ours for cell in cells):
            return header
    return None


@dataclass
class Measures:
    """The units of one table."""

    sheet: Sheet
    by_row: Header | None
    """Its column of units."""
    only_hourly: str | None = None
    """A column of power that is taken for energy, or the reverse. Only over an hour are those the same number."""

    def settled(self, header: Header, field: str) -> Header:
        """The header with the unit in which its values are."""
        if (wanted := unit_of(field)) is None:
            return replace(header, unit=None)
        is_own_word = header.unit is not None and header.unit.ours != wanted and header.sureness != Sureness.RENAMED
        source, noted = f"Column {quoted(header.text)}", [] if self.by_row else self._noted(wanted)
        if noted and header.unit is None:
            (unit, note), *others = noted
            if others:
                remedy = f"pass {unit_advice(header, unit.written)}" if header.stem else "add it to the header"
                raise InvalidInputError(
                    f"{source} has no unit, and the notes around it name {listed(each.written for each, _ in noted)}. "
                    f"Say which it is in: for {unit.written}, {remedy}."
                )
            header, source = replace(header, unit=unit), f"By the note {quoted(note)}, column {quoted(header.text)}"
            if unit.power_of_ten:
                self.sheet.findings.warn(f"Values were read as {unit.written}, since the file says {quoted(note)}.")
        elif header.unit and not header.is_unit_settled and len(noted) == 1:
            unit, note = noted[0]
            if unit.ours == header.unit.ours and not unit.is_like(header.unit):
                self.sheet.findings.warn(
                    f"{source} was read as {header.unit.written}, though the file says {quoted(note)}."
                )
        if header.unit:
            self._check(header.unit, header, field, source)
        if self.only_hourly and is_own_word:
            raise InvalidInputError(f"{self.only_hourly}.")
        return header

    def _noted(self, wanted: str) -> list[tuple[Unit, str]]:
        """The distinct units in the notes, with a note that names each: those that can be converted, if any can."""
        notes = [note for note in self.sheet.notes if not _OF_A_RATING.match(note)]
        found = {unit[1:]: (unit, note) for note in notes for unit in units_in(note)}
        return [pair for pair in found.values() if pair[0].ours == wanted] or list(found.values())

    def _check(self, unit: Unit, header: Header, field: str, source: str) -> None:
        symbol = SYMBOLS[unit_of(field) or ""]
        if unit.ours is None:
            prefix = re.match(r"(?i)([kmg]?)va", unit.written)
            taken = prefix[1] + symbol[1:] if prefix else symbol
            remedy = f", or to take them as {taken} all the same, pass {unit_advice(header, taken)}" * bool(header.stem)
            raise InvalidInputError(
                f"{source} is in {unit.written}, which is not {symbol} and cannot be converted to {field}. "
                f"Send values in {symbol}{remedy}."
            )
        if unit.ours != unit_of(field):
            meant = unit.written[:-1] if unit.ours == "mwh" else unit.written + "h"
            remedy = f", or if each is truly in {meant}, pass {unit_advice(header, meant)}" * bool(header.stem)
            self.only_hourly = f"{source} is in {unit.written}, but {field} is in {symbol}. Convert the values{remedy}"

    def scaled_by_row(
        self, pieces: Iterable[pl.DataFrame], values: dict[str, tuple[Header, str]]
    ) -> Iterable[pl.DataFrame]:
        """Convert each row by its own unit. `values` has the header and the field of each column of values."""
        if self.by_row is None:
            return pieces
        pieces, written = Held(pieces), pl.col("row_unit").str.strip_chars().fill_null("")
        values = {name: pair for name, pair in values.items() if not pair[0].is_unit_settled}
        bare = {name: pair for name, pair in values.items() if pair[0].unit is None}
        has_value = pl.any_horizontal(pl.lit(False), *(pl.col(name).is_not_null() for name in values))
        counts, first_rows = Counter[str](), dict[str, int]()
        for piece in pieces:
            for text, count, row in piece.group_by(written).agg(pl.len(), pl.col("row").min()).rows():
                counts[text] += count
                first_rows.setdefault(text, row)
        powers: dict[str, int | None] = {}
        for text in pieces.distinct(written.filter(has_value)) if values else ():
            where = place(self.sheet.table.name, first_rows[text], self.by_row.text)
            if (unit := unit_named(text)) is None:
                if bare:
                    raise InvalidInputError(f"{where}: {quoted(text)} is not a unit such as kW or MWh. Correct it.")
                continue
            if unit.ours is None and any((other := unit_named(each)) and other.ours for each in counts):
                powers[text] = None
                self.sheet.findings.warn(f"Rows in {unit.written} were left out, as neither real power nor energy.")
                continue
            for header, field in (bare or values).values():
                if header.unit and not header.unit.is_like(unit):
                    raise contradiction(header, unit, where[0].lower() + where[1:])
                self._check(unit, header, field, f"{where}: column {quoted(header.text)}")
            powers[text] = unit.power_of_ten
        others = [text for text, power in powers.items() if power is None]
        self.sheet.findings.skip("other_quantity", sum(counts[text] for text in others))
        scale = written.replace_strict({text: 10.0 ** (power or 0) for text, power in powers.items()}, default=1.0)
        scaled = [
            pl.when(scale != 1).then((pl.col(name) * scale).round_sig_figs(15)).otherwise(name).alias(name)
            for name in bare
        ]
        return (piece.with_columns(scaled).filter(~written.is_in(others)) for piece in pieces)


def zone_column(sheet: Sheet) -> Header | None:
    return next((h for h in sheet.headers if compact(h.text) in ZONE_COLUMNS and not h.is_ignored), None)


def clock_of(sheet: Sheet, times: Iterable[Header], zones: Iterable[str] = ()) -> str | None:
    """The clock of the table's times, if it is not the area's. `zones` are the distinct cells of a time zone column."""
    stated = {header.clock: header.text for header in times if header.clock}
    if len(stated) > 1 and not sheet.options.timezone:
        raise InvalidInputError(
            f"Columns {listed(map(quoted, stated.values()))} are on different clocks. Add a UTC offset to the times, "
            f"or ignore one column with {query_parameter('column', f'{list(stated.values())[-1]}:')}."
        )
    if "UTC" in stated or sheet.options.timezone:
        if "UTC" in stated and sheet.options.timezone not in (None, "UTC"):
            sheet.findings.warn(f"Column {quoted(stated['UTC'])} was read as UTC, and timezone was not applied to it.")
        return "UTC" if "UTC" in stated else sheet.options.timezone
    if stated:
        return next(iter(stated))
    if len(in_column := {clock_in(zone, is_header=True) for zone in zones if zone}) == 1 and None not in in_column:
        return in_column.pop()
    noted = {clock: note for note in sheet.notes if (clock := clock_in(note))}
    if len(noted) > 1:
        raise InvalidInputError(
            f"The notes of {sheet.title} name the clocks {listed(noted)}. Pass timezone to say which."
        )
    for clock, note in noted.items():
        sheet.findings.warn(
            f"Times were read on the clock that the file names in {quoted(note)}. If not, pass timezone."
        )
        return clock
    for note in filter(speaks_of_a_clock, sheet.notes):
        sheet.findings.warn(f"Times were read on the area's clock. If {quoted(note)} means another, pass timezone.")
    return None


def with_glossary(header: Header, glossary: Mapping[str, str], findings: Findings) -> Header:
    """The header with the unit or the clock that a sheet of notes gives it, unless it names its own."""
    if not (entry := glossary.get(compact(header.text))):
        return header
    units = units_in(entry)
    unit = header.unit or (units[0] if len({each[1:] for each in units}) == 1 else None)
    clock = header.clock or clock_in(entry)
    if clock != header.clock or (unit and unit != header.unit and unit.power_of_ten):
        findings.warn(f"Column {quoted(header.text)} was read as the notes describe it: {quoted(entry)}.")
    return replace(header, unit=unit, clock=clock)
