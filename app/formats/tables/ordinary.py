"""Ordinary tables of readings: long, with our column names or close to them, or with a column per code or per time."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import polars as pl

from app.errors import InvalidInputError
from app.formats.containers.shelf import Held
from app.formats.findings import Findings
from app.formats.tables import quality
from app.formats.tables.batch import Extract, Layout, Wide
from app.formats.tables.columns import TIME_ROLES, columns_of, read_as, wide_columns
from app.formats.tables.day_rows import day_columns
from app.formats.tables.headers import Header, code_of
from app.formats.tables.measures import Measures, clock_of, unit_column, zone_column
from app.formats.tables.sheet import Sheet, with_owner
from app.formats.tables.time_columns import DAY, Placed, find_time_columns
from app.schemas.base.kinds import Kind


def without_helpers(sheet: Sheet) -> tuple[Sheet, dict[str, Header]]:
    """Set apart the columns that say something about the values: their unit, their time zone and their quality."""
    named = {"row_unit": unit_column(sheet), "zone": zone_column(sheet)}
    named[quality.STAND_INS] = next(
        (h for h in sheet.headers if h.text == quality.STAND_INS and not h.is_ignored), None
    )
    helpers = {role: header for role, header in named.items() if header}
    helpers |= {f"quality {header.index}": header for header in quality.quality_columns(sheet)}
    taken = {header.index for header in helpers.values()}
    headers = [replace(h, stem=None, is_ignored=True) if h.index in taken else h for h in sheet.headers]
    return replace(sheet, headers=headers), helpers


def read_ordinary(sheet: Sheet, kind: Kind, helpers: dict[str, Header]) -> Extract:
    day = day_columns(sheet)
    spread = list(day.labels) if day else wide_columns(sheet, kind)
    columns = columns_of(sheet, kind, spread, needs_node=day is not None)
    when = None if day else find_time_columns(sheet, kind, columns)
    times = when.columns if when else {"date": columns.get("date") or columns["timestamp"]}
    keys = {role: header for role, header in columns.items() if role not in (*TIME_ROLES, *kind.fields)} | times

    measures = Measures(sheet, helpers.get("row_unit"))
    names = {header: f"column {header.index}" for header in spread}
    field = _spread_field(sheet, kind) if spread else ""
    fields = {names[header]: (header, field) for header in spread} or {
        f: (columns[f], f) for f in kind.fields if f in columns
    }
    fields = {name: (measures.settled(header, its), its) for name, (header, its) in fields.items()}
    values = {name: header for name, (header, _) in fields.items()}
    key = when.key if when else "date"
    pieces = measures.scaled_by_row(sheet.pieces(keys | helpers | values, numeric=list(values), key=key), fields)
    pieces = _without_untrue(sheet, pieces, helpers, values)
    zones = []
    if "zone" in helpers:
        zones = (pieces := Held(pieces)).distinct(pl.col("zone")).to_list()
    if helpers:
        pieces = (cells.drop(helpers) for cells in pieces)

    shown = read_as(keys | ({} if spread else values)) | {
        h.text: _HELPER_WORDS[role.split()[0]] for role, h in helpers.items()
    }
    wide = None
    if day:
        pieces = (
            day.unpivoted(cells, names, field, instants=kind.instants).with_columns(interval_start=DAY)
            for cells in pieces
        )
        shown[f"{spread[0].text} to {spread[-1].text}"] = f"{field}, every {day.minutes} minutes"
    elif spread:
        wide = Wide("node" if kind.by_node else kind.owner, field, {n: code_of(h) for h, n in names.items()})
        shown |= {header.text: f"{field} of {wide.role} {code_of(header)}" for header in spread}
    for role in (kind.owner, *["node"] * kind.by_node):
        if not wide or role != wide.role:
            pieces = with_owner(pieces, role, sheet.options, sheet.table.name)

    placed = when.read(pieces) if when else Placed(pieces, ("interval_start",), "ends", day.minutes if day else None)
    of_the_clock = Findings()
    stated = [header for role, header in keys.items() if role in times or role == "issued_at"]
    layout = Layout(
        sheet.table.format,
        kind,
        time_roles=(*placed.roles, *["issued_at"] * kind.issued),
        interval_minutes=placed.minutes or sheet.options.interval_minutes,
        timezone=clock_of(replace(sheet, findings=of_the_clock), stated, zones),
        date_order=sheet.options.date_order,
        numbering=placed.numbering,
        length_is_certain=placed.numbering == "ends",
        says_hour_ending=any(header.stem == "hourending" for header in times.values()),
        only_hourly=measures.only_hourly,
        skips_unclear_times=sheet.options.clock_change == "skip",
    )
    headers = dict.fromkeys(placed.roles, times[key].text) | {r: h.text for r, h in (keys | values).items()}
    if placed.numbering:
        headers["period"] = next((h.text for role, h in times.items() if role != "date"), times[key].text)

    def all_pieces() -> Iterator[pl.DataFrame]:
        yield from placed.pieces
        sheet.findings.add(of_the_clock)

    return Extract(layout, sheet.table.name, all_pieces(), headers, shown, wide)


_HELPER_WORDS = {
    "row_unit": "the values' unit",
    "zone": "the times' clock",
    "quality": "quality",
    quality.STAND_INS: "stand-ins",
}


def _without_untrue(
    sheet: Sheet, pieces: Iterable[pl.DataFrame], helpers: dict[str, Header], values: dict[str, Header]
) -> Iterable[pl.DataFrame]:
    if quality.STAND_INS in helpers:
        named = pl.col(quality.STAND_INS).fill_null("")
        real = [pl.when(~named.str.contains(name, literal=True)).then(name).alias(name) for name in values]
        pieces = (cells.with_columns(real) for cells in pieces)
    flags = {role: header for role, header in helpers.items() if role.startswith("quality")}
    return quality.without_bad(sheet, pieces, flags, values)


def _spread_field(sheet: Sheet, kind: Kind) -> str:
    field = sheet.options.field or (kind.fields[0] if len(kind.fields) == 1 or kind.name == "demand" else None)
    if field not in kind.fields:
        raise InvalidInputError(
            "Say what the columns of this wide table hold: pass "
            f"{' or '.join(f'field={name}' for name in kind.fields)}."
        )
    return field
