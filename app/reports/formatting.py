"""Figures as a reader sees them."""

import math
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from typing import Any

import polars as pl

NO_VALUE = "\u2013"


def format_number(value: float | None, decimals: int = 2) -> str:
    return NO_VALUE if value is None else f"{round(value, decimals) + 0.0:,.{decimals}f}"


def format_against_limit(value: float | None, limit: float) -> str:
    """With enough decimals that a figure just below its limit does not read as equal to it."""
    decimals = 2
    while value is not None and round(value, 9) < limit <= round(value, decimals):
        decimals += 1
    return format_number(value, decimals)


def format_pct_rounded_down(value_pct: float | None) -> str:
    """Rounded down, so that only all reads as 100."""
    return format_number(value_pct and math.floor(value_pct * 10 + 1e-9) / 10, 1)


def format_date(value: date) -> str:
    return f"{value.day} {value:%B %Y}"


def format_datetime(value: datetime) -> str:
    offset = value.isoformat()[-6:]
    return f"{format_date(value)}, {value:%H:%M} UTC{'' if offset == '+00:00' else offset}"


def format_short_date(value: date) -> str:
    return f"{value.day} {value:%b %Y}"


def format_short_datetime(value: datetime) -> str:
    return f"{format_short_date(value)} {value:%H:%M}"


def format_span(start: datetime, end: datetime) -> str:
    return f"{format_short_datetime(start)} to {format_short_datetime(end)}"


def humanise(name: str) -> str:
    return name.replace("_", " ")


def format_count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def flatten_fields(fields: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested fields as one row: `intervals.used` becomes `intervals_used`, and a list becomes words."""
    row: dict[str, Any] = {}
    for name, value in fields.items():
        if isinstance(value, Mapping):
            row |= flatten_fields(value, f"{prefix}{name}_")
        else:
            row[prefix + name] = " ".join(map(str, value)) if isinstance(value, list) else value
    return row


def rows_to_frame(rows: Iterable[Mapping[str, Any]]) -> pl.DataFrame:
    return pl.DataFrame([flatten_fields(row) for row in rows], infer_schema_length=None)
