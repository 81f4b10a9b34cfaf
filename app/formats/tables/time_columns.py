"""Which of an ordinary table's columns say when: whole times, or a date with a time, an hour or a period number."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import polars as pl

from app.errors import InvalidInputError, join_names
from app.formats.cells.period_labels import parse_hour_label, parse_numbered_label
from app.formats.cells.times import is_time_range, split_time_range
from app.formats.containers.spill import BufferedChunks
from app.formats.findings import FaultCollector, format_location, quoted
from app.formats.tables.batch import PeriodNumbering
from app.formats.tables.headers import Header, MatchConfidence
from app.formats.tables.sheet import Sheet
from app.remedies import query_parameter
from app.schemas.base.kinds import ReadingKind

_WRITTEN_DATE = r"\d+ ?[-/ ] ?\w+ ?[-/ ] ?\d+|\d+\. ?\d+\. ?\d{4}"
_HAS_DATE = _WRITTEN_DATE + r"|^\s*\d{5}([.,]\d+)?\s*$"
_DATE_AND_HOUR = r"^\s*(\d+[-/.]\w+[-/.]\d+)\s+((?:HE ?)?\d\d?[*xX]?)\s*$"
_HOUR_OF_STEM = {
    "intervalend": "hour_ending",
    "hourending": "hour_ending",
    "intervalstart": "hour_beginning",
    "hourbeginning": "hour_beginning",
}
_NUMBERED_STEMS = ("date", "period", "hour", "hourending", "hourbeginning")
EXCEL_SERIAL_DAYS = range(36_526, 54_789)
"""From 2000 to 2049."""
TIME_LABEL_HELP = "Pass time_label=start or time_label=end, or call the column interval_start or interval_end."
END_OF_DAY_COLUMN = "ends_its_date"
DATE_TEXT_EXPR = pl.col("date").str.strip_chars().str.replace(r"[T ]0?0:00(:00(\.0+)?)?$", "")


class TimedChunks(NamedTuple):
    chunks: Iterable[pl.DataFrame]
    time_roles: tuple[str, ...]
    """Those that hold whole times."""
    numbering: PeriodNumbering | None = None
    interval_minutes: int | None = None


@dataclass(frozen=True)
class TimeColumns:
    sheet: Sheet
    kind: ReadingKind
    columns: dict[str, Header]

    @property
    def key_role(self) -> str:
        """The role that every data row fills."""
        return "date" if "date" in self.columns else min(self.columns)

    def read(self, pieces: Iterable[pl.DataFrame]) -> TimedChunks:
        roles = tuple(sorted(self.columns.keys() - {"date"}))
        if roles in (("dated_hour_ending",), ("dated_hour_beginning",), ("dated_hour",)):
            role, written = roles[0].removeprefix("dated_"), pl.col(roles[0])
            parts = {"date": written.str.extract(_DATE_AND_HOUR, 1), role: written.str.extract(_DATE_AND_HOUR, 2)}
            return self._hours(
                BufferedChunks(cells.with_columns(**parts) for cells in pieces), role, self.columns[roles[0]]
            )
        if roles == ("range",):
            pieces = map(self._with_range_split, pieces)
            roles = ("timestamp",) if self.kind.is_instantaneous else ("interval_end", "interval_start")
        if "date" not in self.columns:
            return TimedChunks(pieces, roles)
        if roles == ("period",):
            return TimedChunks(map(_with_period_numbers, pieces), ("interval_start",), "periods")
        if roles[0].startswith("hour"):
            return self._hours(BufferedChunks(pieces), roles[0], self.columns[roles[0]])
        whole = {
            r: pl.when(pl.col(r).str.contains(_HAS_DATE)).then(r).otherwise(DATE_TEXT_EXPR + " " + pl.col(r))
            for r in roles
        }
        for role in {"interval_end", "timestamp" if "range" in self.columns else ""} & set(roles):
            end = pl.col(role).str.strip_chars().str.to_lowercase()
            is_midnight = end.str.contains(r"^(0?0:00(:00)?|12:00(:00)? ?am)$")
            if "interval_start" not in roles and "range" not in self.columns:
                pieces = _with_ends_of_dates(BufferedChunks(pieces), is_midnight, end.str.contains(r"^(23:|11:.*pm)"))
                is_midnight = pl.col(END_OF_DAY_COLUMN)
            whole[role] = pl.when(is_midnight).then(DATE_TEXT_EXPR + " 24:00").otherwise(whole[role])
        return TimedChunks((cells.with_columns(**whole) for cells in pieces), roles)

    def _with_range_split(self, cells: pl.DataFrame) -> pl.DataFrame:
        starts, ends = split_time_range(cells["range"])
        if self.kind.is_instantaneous:
            return cells.with_columns(timestamp=ends)
        return cells.with_columns(interval_start=starts, interval_end=ends)

    def _check_hours(
        self, cells: pl.DataFrame, role: str, header: Header, hours: list[str], check: FaultCollector
    ) -> None:
        written = cells[role].fill_null("")
        check.add_faults_where(
            ~written.is_in(hours).to_numpy(),
            lambda k: (
                f"{format_location(self.sheet.table.name, cells['row'][k], header.text)}: {quoted(written[k])} is not an hour. "
                "Write it as 14 or 14:00. For shorter intervals, rename the column to interval_end or interval_start."
            ),
        )

    def _hours(self, held: BufferedChunks, role: str, header: Header) -> TimedChunks:
        labels = {
            text: label for text in held.distinct(pl.col(role).fill_null("")) if (label := parse_hour_label(text))
        }
        check = FaultCollector()
        for cells in held:
            self._check_hours(cells, role, header, list(labels), check)
        check.report(self.sheet.findings)
        numbers = {label.number for label in labels.values()}
        marks = next((label.time_label for label in labels.values() if label.time_label), None)
        marks = marks or {"hour_ending": "end", "hour_beginning": "start"}.get(role) or self.sheet.options.time_label
        if marks is None and (0 in numbers) == (24 in numbers):
            raise InvalidInputError(
                f"Column {quoted(header.text)} may be the hour beginning or ending. {TIME_LABEL_HELP}"
            )
        are_ends = marks == "end" if marks else 24 in numbers
        hour = (
            pl.col(role)
            .replace_strict({text: label.number for text, label in labels.items()}, default=0)
            .cast(pl.Int64)
        )
        is_repeat = pl.col(role).is_in([text for text, label in labels.items() if label.is_repeat])
        pieces: Iterable[pl.DataFrame] = (
            cells.filter(pl.col(role).is_in(list(labels))).with_columns(period=hour, is_repeat=is_repeat)
            for cells in held
        )
        period = pl.col("period")
        if are_ends and 0 in numbers:
            pieces = _with_ends_of_dates(BufferedChunks(pieces), period == 0, period == 23)
            period = pl.when(END_OF_DAY_COLUMN).then(24).otherwise(period)
        elif not are_ends and not self.kind.is_instantaneous:
            period += 1
        dated = (cells.with_columns(interval_start=DATE_TEXT_EXPR, period=period) for cells in pieces)
        return TimedChunks(dated, ("interval_start",), "ends", 60)


def _with_period_numbers(cells: pl.DataFrame) -> pl.DataFrame:
    numbers = {text: label.number for text in cells["period"].unique() if (label := parse_numbered_label(text or ""))}
    period = pl.col("period").replace_strict(numbers, default=0) if numbers else pl.lit(0)
    return cells.with_columns(interval_start=DATE_TEXT_EXPR, period=period.cast(pl.Int64))


def _with_ends_of_dates(held: BufferedChunks, is_midnight: pl.Expr, is_late: pl.Expr) -> Iterator[pl.DataFrame]:
    """An end of 00:00 that follows a time late on the same date is that date's 24:00."""
    codes, row = [name for name in ("area", "unit", "node") if name in next(iter(held)).columns], pl.col("row")
    rows = {"late": pl.when(is_late).then(row), "early": pl.when(~is_late & ~is_midnight).then(row)}
    late, early, group = pl.col("late"), pl.col("early"), ["day", *codes]
    of_pieces = [
        cells.select(*codes, day=DATE_TEXT_EXPR, **rows)
        .group_by(group)
        .agg(late.min(), early.min(), last_late=late.max())
        for cells in held
    ]
    days = pl.concat(of_pieces).group_by(group).agg(pl.max("last_late"), newest_first=late.min() < early.min())
    follows = (pl.col("last_late") < row).fill_null(False) != pl.col("newest_first").fill_null(False)
    for cells in held:
        midnights = cells.filter(is_midnight).select("row", *codes, day=DATE_TEXT_EXPR)
        ending = midnights.join(days, on=group, nulls_equal=True).filter(follows)["row"]
        yield cells.with_columns(row.is_in(ending.implode()).alias(END_OF_DAY_COLUMN))


def find_time_columns(sheet: Sheet, kind: ReadingKind, columns: dict[str, Header]) -> TimeColumns:
    return TimeColumns(sheet, kind, _by_role(sheet, kind, columns))


def _by_role(sheet: Sheet, kind: ReadingKind, columns: dict[str, Header]) -> dict[str, Header]:
    day, label = {"date": columns["date"]} if "date" in columns else {}, sheet.options.time_label
    bare = columns.get("timestamp") or columns.get("time")
    ends = {
        f"interval_{end}": header
        for end in ("start", "end")
        if (header := columns.get(f"interval_{end}") or columns.get(end))
    }
    numbered = [role for role in ("period", "hour_ending", "hour_beginning", "hour") if role in columns]
    only = [*ends.values()] or ([bare] if bare else [columns[role] for role in numbered or day])
    if len(only) == 1 and is_time_range(sheet.first_cells(only[0])):
        return {role: header for role, header in day.items() if header is not only[0]} | {"range": only[0]}
    first_cells = sheet.first_cells(only[0]) if len(only) == 1 else []
    if first_cells and re.match(_DATE_AND_HOUR, first_cells[0]):
        return {"dated_" + _HOUR_OF_STEM.get(only[0].stem or "", "hour"): only[0]}
    if day and bare and first_cells and re.fullmatch(r"\d\d? ?- ?\d\d?", first_cells[0]):
        return day | {"hour": bare}
    if ends and not kind.is_instantaneous:
        return day | ends
    if day and len(numbered) == 1 and not bare and not (kind.is_instantaneous and numbered == ["period"]):
        return day | {numbered[0]: columns[numbered[0]]}
    if numbered in (["hour_ending"], ["hour_beginning"]) and not day and not bare:
        role = (
            "timestamp" if kind.is_instantaneous else "interval_end" if "hour_ending" in numbered else "interval_start"
        )
        return {role: columns[numbered[0]]}
    if bare is None and day and not ends and not numbered:
        bare, day = day["date"], {}
    if bare and kind.is_instantaneous:
        return day | {"timestamp": bare}
    if bare and label:
        return day | {f"interval_{label}": bare}
    if bare:
        raise InvalidInputError(
            f"Column {quoted(bare.text)} does not say whether it marks an interval's start or its end. {TIME_LABEL_HELP}"
        )
    raise _no_time(sheet, kind, lacks_only_date=bool(numbered) and not day)


def _no_time(sheet: Sheet, kind: ReadingKind, *, lacks_only_date: bool) -> InvalidInputError:
    needed = "timestamp" if kind.is_instantaneous else "interval_end"
    dated = [
        (header, cells[0])
        for header in sheet.headers
        if header.stem is None and (cells := sheet.first_cells(header)) and re.search(_WRITTEN_DATE, cells[0][:60])
    ]
    if lacks_only_date and (days := [h for h, cell in dated if not re.search(r"[1-9]\d?:|:0?[1-9]", cell)]):
        return InvalidInputError(
            f"{sheet.title} has no date column. Pass {query_parameter('column', f'{days[0].text}:date')}."
        )
    return InvalidInputError(
        f"{sheet.title} has no {needed} column among {join_names(quoted(h.text) for h in sheet.headers if h.text)}. "
        f"Rename one with column=Their name:{needed}."
    )


def unmatch_false_time_columns(sheet: Sheet) -> Sheet:
    """Beside whole times, a column called DAY or HB that holds loads is a node's."""
    whole = any(
        re.search(rf"({_WRITTEN_DATE}).*:", cell[:60])
        for header in sheet.headers
        if header.stem in ("timestamp", "time", "intervalstart", "intervalend")
        for cell in sheet.first_cells(header)[:1]
    )

    def holds_loads(header: Header) -> bool:
        if header.stem not in _NUMBERED_STEMS or header.confidence == MatchConfidence.RENAMED or not whole:
            return False
        plain = (cell.replace(",", ".") for cell in sheet.first_cells(header))
        amounts = [float(cell) for cell in plain if re.fullmatch(r"-?\d{1,5}(\.\d+)?", cell, re.ASCII)]
        return not all(_could_be(header.stem, amount) for amount in amounts)

    return replace(sheet, headers=[replace(h, stem=None) if holds_loads(h) else h for h in sheet.headers])


def _could_be(stem: str | None, amount: float) -> bool:
    if stem == "date":
        return not amount % 1 and (1 <= amount <= 31 or int(amount) in EXCEL_SERIAL_DAYS)
    return 0 <= amount <= (300 if stem == "period" else 25) or (0 <= amount <= 2500 and not amount % 100)
