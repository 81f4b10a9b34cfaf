"""Ordinary tables of readings: long, with our column names or close to them, or wide, with a column per code."""

from dataclasses import replace

import polars as pl

from app.errors import InvalidInputError
from app.formats.findings import quoted
from app.formats.kinds import Kind
from app.formats.tables.batch import Extract, Layout
from app.formats.tables.columns import TIME_ROLES, columns_of, read_as, wide_columns
from app.formats.tables.headers import Header, code_and_unit, unit_of
from app.formats.tables.sheet import Sheet, with_owner
from app.formats.tables.time_columns import find_time_columns


def read_ordinary(sheet: Sheet, kind: Kind) -> Extract:
    wide = wide_columns(sheet, kind)
    columns = columns_of(sheet, kind, wide)
    when = find_time_columns(sheet, kind, columns)
    used = {role: header for role, header in columns.items() if role not in TIME_ROLES} | when.columns
    if wide:
        cells, shown = _read_wide(sheet, kind, used, wide, when.key)
    else:
        cells, shown = sheet.cells(used, numeric=[role for role in kind.fields if role in used], key=when.key), {}
    cells, roles = when.read(with_owner(cells, kind.owner, sheet.options, sheet.table.name))
    layout = Layout(
        sheet.table.format,
        kind,
        time_roles=(*roles, *["issued_at"] * kind.issued),
        interval_minutes=sheet.options.interval_minutes or (60 if when.is_hourly else None),
        timezone="UTC" if any(header.is_utc for header in used.values()) else sheet.options.timezone,
        date_order=sheet.options.date_order,
        numbered_periods="period" in used,
    )
    headers = dict.fromkeys(roles, used[when.key].text) | {role: header.text for role, header in used.items()}
    return Extract(layout, sheet.table.name, cells, headers, read_as(used) | shown)


def _read_wide(
    sheet: Sheet, kind: Kind, keys: dict[str, Header], wide: list[Header], key: str
) -> tuple[pl.DataFrame, dict[str, str]]:
    role, field = "node" if kind.by_node else kind.owner, _wide_field(sheet, kind)
    codes, values, shown = {}, {}, {}
    for header in wide:
        code, unit, power_of_ten = code_and_unit(header.text)
        unit, power_of_ten = (unit, power_of_ten) if unit else (header.unit, header.power_of_ten)
        if unit not in (None, unit_of(field)):
            raise InvalidInputError(
                f"Column {quoted(header.text)} is not in the unit of {field}. Convert it, or correct the header."
            )
        codes[name := f"wide {header.index}"], values[name] = code, replace(header, power_of_ten=power_of_ten)
        shown[header.text] = f"{field} of {role} {code}"
    cells = sheet.cells(keys | values, numeric=list(values), key=key)
    long = cells.unpivot(list(values), index=["row", *keys], variable_name=role, value_name=field)
    return long.with_columns(pl.col(role).replace_strict(codes, return_dtype=pl.String)), shown


def _wide_field(sheet: Sheet, kind: Kind) -> str:
    field = sheet.options.field or (kind.fields[0] if len(kind.fields) == 1 or kind.name == "demand" else None)
    if field not in kind.fields:
        raise InvalidInputError(
            f"Say what the columns of this wide table hold: pass field as one of {', '.join(kind.fields)}."
        )
    return field
