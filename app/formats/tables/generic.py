"""Ordinary tables of readings: long, with our column names or close to them, or with a column per code or per time."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import polars as pl

from app.errors import InvalidInputError
from app.formats.containers.spill import BufferedChunks
from app.formats.findings import Findings
from app.formats.tables import quality
from app.formats.tables.batch import ExtractedTable, Layout, WideColumns
from app.formats.tables.columns import TIME_COLUMN_ROLES, describe_columns, find_wide_columns, match_columns_to_roles
from app.formats.tables.day_rows import find_interval_columns
from app.formats.tables.headers import Header, code_in_header
from app.formats.tables.sheet import Sheet, fill_code_column
from app.formats.tables.time_columns import DATE_TEXT_EXPR, TimedChunks, find_time_columns
from app.formats.tables.unit_and_timezone_inference import (
    UnitResolver,
    find_timezone_column,
    find_unit_column,
    infer_timezone,
)
from app.schemas.base.kinds import ReadingKind


def split_metadata_columns(sheet: Sheet) -> tuple[Sheet, dict[str, Header]]:
    """Set apart the columns that say something about the values: their unit, their time zone and their quality."""
    named = {"row_unit": find_unit_column(sheet), "zone": find_timezone_column(sheet)}
    named[quality.STAND_IN_COLUMN] = next(
        (h for h in sheet.headers if h.text == quality.STAND_IN_COLUMN and not h.is_ignored), None
    )
    helpers = {role: header for role, header in named.items() if header}
    helpers |= {f"quality {header.index}": header for header in quality.find_quality_columns(sheet)}
    taken = {header.index for header in helpers.values()}
    headers = [replace(h, stem=None, is_ignored=True) if h.index in taken else h for h in sheet.headers]
    return replace(sheet, headers=headers), helpers


def read_generic_table(sheet: Sheet, kind: ReadingKind, helpers: dict[str, Header]) -> ExtractedTable:
    day = find_interval_columns(sheet)
    spread = list(day.labels) if day else find_wide_columns(sheet, kind)
    columns = match_columns_to_roles(sheet, kind, spread, needs_node=day is not None)
    when = None if day else find_time_columns(sheet, kind, columns)
    times = when.columns if when else {"date": columns.get("date") or columns["timestamp"]}
    keys = {role: header for role, header in columns.items() if role not in (*TIME_COLUMN_ROLES, *kind.fields)} | times

    measures = UnitResolver(sheet, helpers.get("row_unit"))
    names = {header: f"column {header.index}" for header in spread}
    field = _spread_field(sheet, kind) if spread else ""
    fields = {names[header]: (header, field) for header in spread} or {
        f: (columns[f], f) for f in kind.fields if f in columns
    }
    fields = {name: (measures.resolve_unit(header, its), its) for name, (header, its) in fields.items()}
    values = {name: header for name, (header, _) in fields.items()}
    key = when.key_role if when else "date"
    pieces = measures.scale_by_row_unit(sheet.chunks(keys | helpers | values, numeric=list(values), key=key), fields)
    pieces = _without_untrue(sheet, pieces, helpers, values)
    zones = []
    if "zone" in helpers:
        zones = (pieces := BufferedChunks(pieces)).distinct(pl.col("zone")).to_list()
    if helpers:
        pieces = (cells.drop(helpers) for cells in pieces)

    shown = describe_columns(keys | ({} if spread else values)) | {
        h.text: _HELPER_WORDS[role.split()[0]] for role, h in helpers.items()
    }
    wide = None
    if day:
        pieces = (
            day.unpivot(cells, names, field, instants=kind.is_instantaneous).with_columns(interval_start=DATE_TEXT_EXPR)
            for cells in pieces
        )
        shown[f"{spread[0].text} to {spread[-1].text}"] = f"{field}, every {day.interval_minutes} minutes"
    elif spread:
        wide = WideColumns(
            "node" if kind.is_per_node else kind.owner, field, {n: code_in_header(h) for h, n in names.items()}
        )
        shown |= {header.text: f"{field} of {wide.role} {code_in_header(header)}" for header in spread}
    for role in (kind.owner, *["node"] * kind.is_per_node):
        if not wide or role != wide.role:
            pieces = fill_code_column(pieces, role, sheet.options, sheet.table.name)

    placed = (
        when.read(pieces)
        if when
        else TimedChunks(pieces, ("interval_start",), "ends", day.interval_minutes if day else None)
    )
    of_the_clock = Findings()
    stated = [header for role, header in keys.items() if role in times or role == "issued_at"]
    layout = Layout(
        sheet.table.format,
        kind,
        time_roles=(*placed.time_roles, *["issued_at"] * kind.has_issue_time),
        interval_minutes=placed.interval_minutes or sheet.options.interval_minutes,
        timezone=infer_timezone(replace(sheet, findings=of_the_clock), stated, zones),
        date_order=sheet.options.date_order,
        numbering=placed.numbering,
        is_interval_length_certain=placed.numbering == "ends",
        is_hour_ending=any(header.stem == "hourending" for header in times.values()),
        error_unless_hourly=measures.error_unless_hourly,
        skips_ambiguous_times=sheet.options.clock_change == "skip",
    )
    headers = dict.fromkeys(placed.time_roles, times[key].text) | {r: h.text for r, h in (keys | values).items()}
    if placed.numbering:
        headers["period"] = next((h.text for role, h in times.items() if role != "date"), times[key].text)

    def all_pieces() -> Iterator[pl.DataFrame]:
        yield from placed.chunks
        sheet.findings.merge(of_the_clock)

    return ExtractedTable(layout, sheet.table.name, all_pieces(), headers, shown, wide)


_HELPER_WORDS = {
    "row_unit": "the values' unit",
    "zone": "the times' clock",
    "quality": "quality",
    quality.STAND_IN_COLUMN: "stand-ins",
}


def _without_untrue(
    sheet: Sheet, pieces: Iterable[pl.DataFrame], helpers: dict[str, Header], values: dict[str, Header]
) -> Iterable[pl.DataFrame]:
    if quality.STAND_IN_COLUMN in helpers:
        named = pl.col(quality.STAND_IN_COLUMN).fill_null("")
        real = [pl.when(~named.str.contains(name, literal=True)).then(name).alias(name) for name in values]
        pieces = (cells.with_columns(real) for cells in pieces)
    flags = {role: header for role, header in helpers.items() if role.startswith("quality")}
    return quality.blank_bad_values(sheet, pieces, flags, values)


def _spread_field(sheet: Sheet, kind: ReadingKind) -> str:
    field = sheet.options.field or (kind.fields[0] if len(kind.fields) == 1 or kind.name == "demand" else None)
    if field not in kind.fields:
        raise InvalidInputError(
            "Say what the columns of this wide table hold: pass "
            f"{' or '.join(f'field={name}' for name in kind.fields)}."
        )
    return field
