"""Format numbers and times as text for people, and flatten nested results into table rows."""

import math
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from typing import Any

import polars as pl

NO_VALUE = "\u2013"
"""An en dash, shown in place of a figure that does not exist."""


def format_number(value: float | None, decimals: int = 2) -> str:
    """Return a number as in "1,234.50", or a dash for None."""
    if value is None:
        return NO_VALUE
    rounded = round(value, decimals) + 0.0  # Adding zero turns -0.0 into 0.0.
    return f"{rounded:,.{decimals}f}"


def format_against_limit(value: float | None, limit: float) -> str:
    """Return a figure with two decimals, or with more if it is below its limit but would round up to the limit.

    Against a limit of 18, 17.996 gives "17.996", since "18.00" would read as a failure. None gives a dash.
    """
    decimals = 2
    # A verdict, too, rounds a figure to nine decimals before comparing it with its limit.
    while value is not None and round(value, 9) < limit <= round(value, decimals):
        decimals += 1
    return format_number(value, decimals)


def format_pct_rounded_down(value_pct: float | None) -> str:
    """Return a percentage rounded down to one decimal, so that 99.99 does not read as 100. None gives a dash."""
    if value_pct is None:
        return NO_VALUE
    tenths = math.floor(value_pct * 10 + 1e-9)  # The 1e-9 keeps a floating-point error from costing a whole tenth.
    return format_number(tenths / 10, 1)


def format_date(value: date) -> str:
    """Return a date as in "5 March 2025"."""
    return f"{value.day} {value:%B %Y}"


def format_datetime(value: datetime) -> str:
    """Return a time with its offset from UTC, as in "5 March 2025, 14:00 UTC+08:00"."""
    offset = value.isoformat()[-6:]
    zone = "UTC" if offset == "+00:00" else f"UTC{offset}"
    return f"{format_date(value)}, {value:%H:%M} {zone}"


def format_short_date(value: date) -> str:
    """Return a date as in "5 Mar 2025"."""
    return f"{value.day} {value:%b %Y}"


def format_short_datetime(value: datetime) -> str:
    """Return a time on its own clock, with no offset, as in "5 Mar 2025 14:00"."""
    return f"{format_short_date(value)} {value:%H:%M}"


def format_span(start: datetime, end: datetime) -> str:
    """Return a range of time as in "5 Mar 2025 14:00 to 5 Mar 2025 15:00"."""
    return f"{format_short_datetime(start)} to {format_short_datetime(end)}"


def humanise(name: str) -> str:
    """Return a snake_case name with spaces in place of its underscores."""
    return name.replace("_", " ")


def format_count(count: int, noun: str) -> str:
    """Return a count with its noun, as in "1 unit" or "1,200 units"."""
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"


def flatten_fields(fields: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return nested fields as one row. `intervals.used` becomes `intervals_used`, and a list is joined by spaces."""
    row: dict[str, Any] = {}
    for name, value in fields.items():
        if isinstance(value, Mapping):
            row |= flatten_fields(value, f"{prefix}{name}_")
        elif isinstance(value, list):
            row[prefix + name] = " ".join(map(str, value))
        else:
            row[prefix + name] = value
    return row


def rows_to_frame(rows: Iterable[Mapping[str, Any]]) -> pl.DataFrame:
    """Return the rows, flattened, as a table that has a column for every field of any row."""
    return pl.DataFrame([flatten_fields(row) for row in rows], infer_schema_length=None)
