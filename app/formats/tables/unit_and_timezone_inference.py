"""Settle the unit of each column of values, and the time zone of the times, from everything that the file states."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import polars as pl

from app.errors import Fault, InvalidInputError, join_names
from app.formats.cells.units_and_timezones import (
    MeasurementUnit,
    find_timezone,
    find_units,
    mentions_timezone,
    parse_unit,
)
from app.formats.containers.spill import BufferedChunks
from app.formats.findings import Findings, format_location, quoted
from app.formats.tables.advice import by_ignoring
from app.formats.tables.headers import (
    Header,
    MatchConfidence,
    normalize_name,
    pass_unit_option,
    unit_conflict_error,
    unit_of_role,
)
from app.formats.tables.sheet import Sheet
from app.remedies import pass_option, sentence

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
UNIT_SYMBOLS = {"mw": "MW", "mwh": "MWh"}
ROW_UNIT_ROLE = "row_unit"
"""The name in the chunks of the column that gives each row's unit."""
_ROW_UNIT_TEXT = pl.col(ROW_UNIT_ROLE).str.strip_chars().fill_null("")
_NOTE_ON_A_RATING = re.compile(r"(?i)[\w ]*(capacity|rating|rated|nameplate|peak|limit)\b.*\d\W*$")
"""A note such as "Capacity (kW): 500", whose unit is not that of the table's values."""


class ValueColumn(NamedTuple):
    """A column of values, and the field that it fills."""

    header: Header
    field: str


class _NotedUnit(NamedTuple):
    """A unit, and a note around the table that names it."""

    unit: MeasurementUnit
    note: str


def find_unit_column(sheet: Sheet) -> Header | None:
    """Return the column that gives each row's unit of measurement, such as kWh, or None if there is none.

    The cells decide, since a column called "unit" can hold generating units instead. A column of an unknown name counts
    too, if all its first cells are units of real power or energy.
    """
    for header in sheet.headers:
        is_renamed = header.confidence == MatchConfidence.RENAMED
        if normalize_name(header.text) in UNIT_COLUMN_NAMES and not header.is_ignored and not is_renamed:
            units = [parse_unit(cell) for cell in sheet.first_cells(header)]
            # A short text such as "A" or "KV" could as well be a generating unit's code.
            if any(unit and (unit.base_unit or len(unit.text) > 2) for unit in units):
                return header
    for header in sheet.headers:
        if header.stem is None and not header.is_ignored:
            cells = sheet.first_cells(header)
            if cells and all(len(cell) > 1 and _is_convertible_unit(cell) for cell in cells):
                return header
    return None


def _is_convertible_unit(text: str) -> bool:
    """Return whether a text is a unit of real power or energy."""
    unit = parse_unit(text)
    return unit is not None and unit.base_unit is not None


@dataclass
class UnitResolver:
    """Decides the units of one table's values, from its headers, its notes and its column of units."""

    sheet: Sheet
    unit_column: Header | None
    """The column that gives each row's unit. If there is one, the notes are not consulted."""
    fault_unless_hourly: Fault | None = None
    """Set once a column of power is taken for energy, or the reverse. Only over an hour are those the same number."""

    def resolve_unit(self, header: Header, field: str) -> Header:
        """Return the header with the unit of its values: its own, or else the one in the notes, or else None.

        Raises InvalidInputError if the notes name several, or if the unit cannot be converted to the field's. A
        mismatch of power and energy is refused at once only if the file's own heading has it. If it comes from a note
        or from the user's renaming, it sets `fault_unless_hourly`.
        """
        base_unit = unit_of_role(field)
        if base_unit is None:
            return replace(header, unit=None)
        heading_contradicts_field = (
            header.unit is not None
            and header.unit.base_unit != base_unit
            and header.confidence != MatchConfidence.RENAMED
        )
        noted_units = [] if self.unit_column else self._units_in_notes(base_unit)
        subject = f"Column {quoted(header.text)}"
        if noted_units and header.unit is None:
            if len(noted_units) > 1:
                raise _several_noted_units_error(header, [noted.unit for noted in noted_units])
            unit, note = noted_units[0]
            header = replace(header, unit=unit)
            subject = f"By the note {quoted(note)}, column {quoted(header.text)}"
            if unit.power_of_ten:
                self.sheet.findings.warn(f"Values were read as {unit.text}, since the file says {quoted(note)}.")
        elif header.unit and not header.is_unit_from_user and len(noted_units) == 1:
            unit, note = noted_units[0]
            if unit.base_unit == header.unit.base_unit and not unit.is_equivalent_to(header.unit):
                self.sheet.findings.warn(
                    f"{subject} was read as {header.unit.text}, though the file says {quoted(note)}."
                )
        if header.unit:
            self._check_convertible(header.unit, header, field, subject)
        if heading_contradicts_field:
            self.refuse_power_for_energy()
        return header

    def refuse_power_for_energy(self) -> None:
        """Raise `fault_unless_hourly` as an InvalidInputError, if it is set, whatever the length of the intervals."""
        fault = self.fault_unless_hourly
        if fault:
            raise InvalidInputError(fault.cause, fault.remedy, type=fault.type, field=fault.field)

    def _units_in_notes(self, base_unit: str) -> list[_NotedUnit]:
        """Return the distinct units in the notes: only those that convert to `base_unit`, if any do."""
        noted_by_conversion = {}
        for note in self.sheet.notes:
            if not _NOTE_ON_A_RATING.match(note):
                for unit in find_units(note):
                    noted_by_conversion[unit.conversion] = _NotedUnit(unit, note)
        noted_units = list(noted_by_conversion.values())
        return [noted for noted in noted_units if noted.unit.base_unit == base_unit] or noted_units

    def _check_convertible(self, unit: MeasurementUnit, header: Header, field: str, subject: str) -> None:
        """Refuse a unit that is not of real power or energy. For the wrong one of those, set `fault_unless_hourly`.

        `subject` begins the message. Only a column with a known name can be given another unit by an option.
        """
        base_unit = unit_of_role(field)
        symbol = UNIT_SYMBOLS[base_unit or ""]
        if unit.base_unit is None:
            cause = f"{subject} is in {unit.text}, which is not {symbol} and cannot be converted to {field}."
            if not header.stem:
                raise InvalidInputError(cause, f"Send values in {symbol}.")
            # Offer the real unit of the same size: kW for kVA.
            apparent = re.match(r"(?i)(?P<prefix>[kmg]?)va", unit.text)
            real_unit = apparent["prefix"] + symbol.removeprefix("M") if apparent else symbol
            remedy = sentence(
                f"Send values in {symbol}, or to take them as {real_unit} all the same, ",
                pass_unit_option(header, real_unit),
                ".",
            )
            raise InvalidInputError(cause, remedy, field="column")

        if unit.base_unit != base_unit:
            cause = f"{subject} is in {unit.text}, but {field} is in {symbol}."
            if not header.stem:
                self.fault_unless_hourly = Fault(cause, "Convert the values.", "conflicting_values")
                return
            # Offer kW for kWh, or kWh for kW.
            counterpart = unit.text[:-1] if unit.base_unit == "mwh" else unit.text + "h"
            remedy = sentence(
                f"Convert the values, or if each is truly in {counterpart}, ",
                pass_unit_option(header, counterpart),
                ".",
            )
            self.fault_unless_hourly = Fault(cause, remedy, "conflicting_values", field="column")

    def scale_by_row_unit(
        self, chunks: Iterable[pl.DataFrame], values: dict[str, ValueColumn]
    ) -> Iterable[pl.DataFrame]:
        """Convert each row's values by the unit in the `unit_column`, if there is one, which buffers the chunks.

        Only columns without a unit of their own are scaled. Rows of another quantity, such as kvarh, are skipped if
        some rows have real power or energy. Raises InvalidInputError for a unit that is unknown or does not fit.
        """
        if self.unit_column is None:
            return chunks
        buffered = BufferedChunks(chunks)
        row_counts = Counter[str]()
        first_rows: dict[str, int] = {}
        for chunk in buffered:
            for text, count, first_row in chunk.group_by(_ROW_UNIT_TEXT).agg(pl.len(), pl.col("row").min()).rows():
                row_counts[text] += count
                first_rows.setdefault(text, first_row)

        # A unit that the user gave overrules the rows' units, so such a column is neither checked nor scaled.
        values = {name: column for name, column in values.items() if not column.header.is_unit_from_user}
        unitless = {name: column for name, column in values.items() if column.header.unit is None}
        has_value = pl.any_horizontal(pl.lit(False), *(pl.col(name).is_not_null() for name in values))
        texts_in_use = buffered.distinct(_ROW_UNIT_TEXT.filter(has_value)).to_list() if values else []

        scale_by_text: dict[str, float] = {}
        skipped_texts = []
        for text in texts_in_use:
            location = format_location(self.sheet.table.name, first_rows[text], self.unit_column.text)
            unit = parse_unit(text)
            if unit is None:
                if unitless:
                    cause = f"{location}: {quoted(text)} is not a unit such as kW or MWh."
                    raise InvalidInputError(cause, "Correct it.")
            elif unit.base_unit is None and any(map(_is_convertible_unit, row_counts)):
                skipped_texts.append(text)
                scale_by_text[text] = 1.0
                self.sheet.findings.warn(f"Rows in {unit.text} were left out, as neither real power nor energy.")
            else:
                # If every column has a unit of its own, the rows' units are only checked against those.
                self._check_row_unit(unit, (unitless or values).values(), location)
                scale_by_text[text] = 10.0**unit.power_of_ten
        self.sheet.findings.count_skipped("other_quantity", sum(row_counts[text] for text in skipped_texts))

        scale = _ROW_UNIT_TEXT.replace_strict(scale_by_text, default=1.0)
        # Rounding undoes the binary error of scaling.
        scaled_values = [
            pl.when(scale != 1).then((pl.col(name) * scale).round_sig_figs(15)).otherwise(name).alias(name)
            for name in unitless
        ]
        return (chunk.with_columns(scaled_values).filter(~_ROW_UNIT_TEXT.is_in(skipped_texts)) for chunk in buffered)

    def _check_row_unit(self, unit: MeasurementUnit, columns: Iterable[ValueColumn], location: str) -> None:
        """Check that the unit in the cell at `location` agrees with each column's heading and suits its field."""
        for header, field in columns:
            if header.unit and not header.unit.is_equivalent_to(unit):
                location_in_sentence = location[0].lower() + location[1:]
                raise unit_conflict_error(header, unit, location_in_sentence)
            self._check_convertible(unit, header, field, f"{location}: column {quoted(header.text)}")


def _several_noted_units_error(header: Header, units: list[MeasurementUnit]) -> InvalidInputError:
    """Return the refusal of a column without a unit, in a table whose notes name several."""
    example = units[0].text
    action = pass_unit_option(header, example) if header.stem else "add it to the header"
    return InvalidInputError(
        f"Column {quoted(header.text)} has no unit, and the notes around it name "
        f"{join_names(unit.text for unit in units)}.",
        sentence(f"Say which it is in: for {example}, ", action, "."),
        type="ambiguous_file",
        field="column" if header.stem else None,
    )


def find_timezone_column(sheet: Sheet) -> Header | None:
    """Return the first column called "Time zone" or "TZ", or None if there is none."""
    for header in sheet.headers:
        if normalize_name(header.text) in TIMEZONE_COLUMN_NAMES and not header.is_ignored:
            return header
    return None


def infer_timezone(sheet: Sheet, time_headers: Iterable[Header], row_timezones: Iterable[str] = ()) -> str | None:
    """Return the time zone of the table's times, as `find_timezone` gives it, or None for the area's own clock.

    The first of these to tell decides: UTC in a header, the `timezone` option, another zone in a header, a time zone
    column whose distinct cells (`row_timezones`) all name one zone, and the notes. Without the option, this raises
    InvalidInputError if the headers name several zones, or if it comes to the notes and they do.
    """
    user_timezone = sheet.options.timezone
    heading_by_zone = {header.timezone: header.text for header in time_headers if header.timezone}
    if len(heading_by_zone) > 1 and not user_timezone:
        headings = list(heading_by_zone.values())
        raise InvalidInputError(
            f"Columns {join_names(map(quoted, headings))} are on different clocks.",
            sentence("Add a UTC offset to the times, or ignore one column ", by_ignoring(headings[-1]), "."),
            type="conflicting_values",
            field="column",
        )
    if "UTC" in heading_by_zone:
        if user_timezone not in (None, "UTC"):
            heading = heading_by_zone["UTC"]
            sheet.findings.warn(f"Column {quoted(heading)} was read as UTC, and timezone was not applied to it.")
        return "UTC"
    if user_timezone:
        return user_timezone
    if heading_by_zone:
        return next(iter(heading_by_zone))
    zones_of_rows = {find_timezone(cell, is_header=True) for cell in row_timezones if cell}
    if len(zones_of_rows) == 1 and None not in zones_of_rows:
        return zones_of_rows.pop()
    return _timezone_in_notes(sheet)


def _timezone_in_notes(sheet: Sheet) -> str | None:
    """Return the zone that the notes name, with a warning. If they name none, warn of any note that seems to."""
    note_by_zone = {}
    for note in sheet.notes:
        zone = find_timezone(note)
        if zone:
            note_by_zone[zone] = note
    if len(note_by_zone) > 1:
        raise InvalidInputError(
            f"The notes of {sheet.title} name the clocks {join_names(note_by_zone)}.",
            sentence(pass_option("timezone"), " to say which."),
            type="ambiguous_file",
            field="timezone",
        )
    if note_by_zone:
        zone, note = note_by_zone.popitem()
        sheet.findings.warn(
            f"Times were read on the clock that the file names in {quoted(note)}. If not, pass timezone."
        )
        return zone
    for note in filter(mentions_timezone, sheet.notes):
        sheet.findings.warn(f"Times were read on the area's clock. If {quoted(note)} means another, pass timezone.")
    return None


def with_glossary(header: Header, glossary: Mapping[str, str], findings: Findings) -> Header:
    """Return the header with the unit and the time zone that a notes sheet gives its column, unless it states its own.

    A warning is added if that changes the column's time zone or scales its values.
    """
    entry = glossary.get(normalize_name(header.text))
    if not entry:
        return header
    unit = header.unit
    entry_units = find_units(entry)
    if unit is None and len({entry_unit.conversion for entry_unit in entry_units}) == 1:
        unit = entry_units[0]
    timezone = header.timezone or find_timezone(entry)
    described = replace(header, unit=unit, timezone=timezone)
    if described.timezone != header.timezone or described.power_of_ten != header.power_of_ten:
        findings.warn(f"Column {quoted(header.text)} was read as the notes describe it: {quoted(entry)}.")
    return described
