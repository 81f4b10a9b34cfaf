"""Ordinary tables of readings, whose headers are our column names or close to them."""

import polars as pl

from app.errors import InvalidInputError, listed
from app.formats.batch import Extract, Layout
from app.formats.columns import TIME_ROLES, columns_of, read_as
from app.formats.findings import quoted
from app.formats.headers import Header
from app.formats.kinds import Kind
from app.formats.sheet import Sheet


def read_ordinary(sheet: Sheet, kind: Kind) -> Extract:
    columns = columns_of(sheet, kind)
    time_columns = _time_columns(sheet, kind, columns)
    day = columns.get("date") if columns.get("date") not in time_columns.values() else None
    used = {role: header for role, header in columns.items() if role not in TIME_ROLES} | time_columns
    used |= {"date": day} if day else {}

    values = [role for role in kind.fields if role in used]
    cells = sheet.with_owner(sheet.cells(used, numeric=values, key="date" if day else min(time_columns)), kind.owner)
    if day:
        cells = cells.with_columns(_on_date(pl.col(role)).alias(role) for role in time_columns)
    layout = Layout(
        sheet.table.format,
        kind,
        time_roles=(*sorted(time_columns), *["issued_at"] * kind.issued),
        interval_minutes=sheet.options.interval_minutes,
        timezone="UTC" if any(header.is_utc for header in used.values()) else sheet.options.timezone,
        date_order=sheet.options.date_order,
    )
    return Extract(layout, sheet.table.name, cells, {role: h.text for role, h in used.items()}, read_as(used))


def _time_columns(sheet: Sheet, kind: Kind, columns: dict[str, Header]) -> dict[str, Header]:
    """The columns that say when, under the roles `timestamp`, `interval_start` and `interval_end`."""
    bare = columns.get("timestamp") or columns.get("time") or columns.get("date")
    ends = {
        f"interval_{end}": header
        for end in ("start", "end")
        if (header := columns.get(f"interval_{end}") or columns.get(end))
    }
    if kind.instants and bare and (bare is not columns.get("date") or not ends):
        return {"timestamp": bare}
    if ends and not kind.instants:
        return ends
    if bare and not kind.instants:
        if label := sheet.options.time_label:
            return {f"interval_{label}": bare}
        raise InvalidInputError(
            f"Column {quoted(bare.text)} does not say whether it marks an interval's start or its end. Pass "
            "time_label=start or time_label=end, or call the column interval_start or interval_end."
        )
    needed = "timestamp" if kind.instants else "interval_end"
    raise InvalidInputError(
        f"{sheet.title} has no {needed} column among {listed(quoted(h.text) for h in sheet.headers if h.text)}. "
        f"Rename one with column=Their name:{needed}."
    )


def _on_date(time: pl.Expr) -> pl.Expr:
    """A time of day joined to the date column. A cell that has a date of its own stays as it is."""
    day = pl.col("date").str.strip_chars().str.replace(r"[T ]0?0:00(:00(\.0+)?)?$", "")
    return pl.when(time.str.contains(r"\d+[-/ ]\w+[-/ ]\d+|\d+\.\d+\.\d{4}")).then(time).otherwise(day + " " + time)
