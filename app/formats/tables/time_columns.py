"""Which of an ordinary table's columns say when: whole times, or a date with a time, an hour or a period number."""

from dataclasses import dataclass

import polars as pl

from app.errors import InvalidInputError, listed
from app.formats.findings import quoted
from app.formats.kinds import Kind
from app.formats.tables.headers import Header
from app.formats.tables.sheet import Sheet

_HAS_DATE = r"\d+[-/ ]\w+[-/ ]\d+|\d+\.\d+\.\d{4}|^\s*\d{5}([.,]\d+)?\s*$"
LABEL_HELP = "Pass time_label=start or time_label=end, or call the column interval_start or interval_end."


@dataclass(frozen=True)
class TimeColumns:
    columns: dict[str, Header]
    time_label: str | None

    @property
    def key(self) -> str:
        """The role that every data row fills."""
        return "date" if "date" in self.columns else min(self.columns)

    @property
    def is_hourly(self) -> bool:
        return any(role.startswith("hour") for role in self.columns)

    def read(self, cells: pl.DataFrame) -> tuple[pl.DataFrame, tuple[str, ...]]:
        """The cells with whole times, and the roles that hold them."""
        roles = tuple(sorted(self.columns.keys() - {"date"}))
        if "date" not in self.columns:
            return cells, roles
        day = pl.col("date").str.strip_chars().str.replace(r"[T ]0?0:00(:00(\.0+)?)?$", "")
        number = pl.col(roles[0]).str.strip_chars().str.strip_suffix(".0").cast(pl.Int32, strict=False)
        if roles == ("period",):
            return cells.with_columns(interval_start=day, period=number.fill_null(0)), ("interval_start",)
        if self.is_hourly:
            hour = number.fill_null(pl.col(roles[0]).str.extract(r"^\s*(\d\d?):00(?::00)?\s*$").cast(pl.Int32))
            # By its start, since on a clock-change day an hour's end can be a time that the clock skips.
            start = hour - int(self._hours_are_ends(roles[0], cells.select(hour).to_series()))
            text = pl.when(start.is_between(0, 23)).then(start.cast(pl.String) + ":00").otherwise(pl.col(roles[0]))
            return cells.with_columns(interval_start=day + " " + text), ("interval_start",)
        whole = [
            pl.when(pl.col(r).str.contains(_HAS_DATE)).then(r).otherwise(day + " " + pl.col(r)).alias(r) for r in roles
        ]
        if "interval_end" in roles:
            whole[roles.index("interval_end")] = self._ends(cells, day, whole[roles.index("interval_end")])
        return cells.with_columns(whole), roles

    def _hours_are_ends(self, role: str, hours: pl.Series) -> bool:
        if role != "hour":
            return role == "hour_ending"
        has_zero, has_24 = (hours == 0).any(), (hours == 24).any()
        if self.time_label is None and has_zero == has_24:
            raise InvalidInputError(
                f"Column {quoted(self.columns[role].text)} may be the hour beginning or ending. {LABEL_HELP}"
            )
        return self.time_label == "end" if self.time_label else has_24

    @staticmethod
    def _ends(cells: pl.DataFrame, day: pl.Expr, whole: pl.Expr) -> pl.Expr:
        """An end of 00:00 that follows a time late on the same date is that date's 24:00."""
        end = pl.col("interval_end").str.strip_chars().str.to_lowercase()
        is_midnight = end.str.contains(r"^(0?0:00(:00)?|12:00(:00)? ?am)$")
        is_late = end.str.contains(r"^(23:|11:.*pm)")
        group = [day, *(name for name in ("area", "unit", "node") if name in cells.columns)]
        ascending = pl.col("row").filter(is_late).max().over(group) < pl.col("row")
        newest_first = (pl.col("row").filter(is_late).min() < pl.col("row").filter(~is_late & ~is_midnight).min()).over(
            group
        )
        ends_day = is_midnight & (ascending.fill_null(False) != newest_first.fill_null(False))
        if "interval_start" in cells.columns:
            ends_day = is_midnight
        return pl.when(ends_day).then(day + " 24:00").otherwise(whole).alias("interval_end")


def find_time_columns(sheet: Sheet, kind: Kind, columns: dict[str, Header]) -> TimeColumns:
    day, label = {"date": columns["date"]} if "date" in columns else {}, sheet.options.time_label
    bare = columns.get("timestamp") or columns.get("time")
    ends = {
        f"interval_{end}": header
        for end in ("start", "end")
        if (header := columns.get(f"interval_{end}") or columns.get(end))
    }
    numbered = [role for role in ("period", "hour_ending", "hour_beginning", "hour") if role in columns]
    if ends and not kind.instants:
        return TimeColumns(day | ends, label)
    if day and len(numbered) == 1 and not kind.instants and not bare:
        return TimeColumns(day | {numbered[0]: columns[numbered[0]]}, label)
    if numbered == ["hour_ending"] and not day and not bare and not kind.instants:
        return TimeColumns({"interval_end": columns["hour_ending"]}, label)
    if bare is None and day and not ends and not numbered:
        bare, day = day["date"], {}
    if bare and kind.instants:
        return TimeColumns(day | {"timestamp": bare}, label)
    if bare and label:
        return TimeColumns(day | {f"interval_{label}": bare}, label)
    if bare:
        raise InvalidInputError(
            f"Column {quoted(bare.text)} does not say whether it marks an interval's start or its end. {LABEL_HELP}"
        )
    needed = "timestamp" if kind.instants else "interval_end"
    raise InvalidInputError(
        f"{sheet.title} has no {needed} column among {listed(quoted(h.text) for h in sheet.headers if h.text)}. "
        f"Rename one with column=Their name:{needed}."
    )
