"""Combine the columns that give a generic table's times into whole times or numbered periods.

`time_column_detection` chooses those columns.
A table may have whole times, a range such as "10:00 - 10:30", or a date with a time, an hour or a period's number.
Besides the usual roles, the chosen columns can have the role `range`, or `dated_hour`, `dated_hour_ending` or
`dated_hour_beginning` for a cell with both a date and an hour, such as "2025-03-01 HE07".
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from app.errors import Fault, InvalidInputError
from app.formats.cells.period_labels import PeriodLabel, parse_hour_label, parse_numbered_label
from app.formats.cells.times import MIDNIGHT_PATTERN, split_time_range
from app.formats.containers.spill import BufferedChunks
from app.formats.findings import FaultCollector, format_location, quoted
from app.formats.tables.batch import PeriodNumbering
from app.formats.tables.headers import Header
from app.formats.tables.sheet import Sheet
from app.remedies import pass_option, sentence
from app.schemas.base.kinds import ReadingKind

TIME_LABEL_HELP = sentence(
    pass_option("time_label", "start", "end"), ", or call the column interval_start or interval_end."
)
END_OF_DAY_COLUMN = "is_end_of_day"
"""A temporary column that is true where a time of 00:00 means the 24:00 of the date beside it."""
DATE_TEXT_EXPR = pl.col("date").str.strip_chars().str.replace(r"[T ]0?0:00(:00(\.0+)?)?$", "")
"""The text of the `date` column, without the midnight that a spreadsheet adds to a date."""

WRITTEN_DATE = r"\d+ ?[-/ ] ?\w+ ?[-/ ] ?\d+|\d+\. ?\d+\. ?\d{4}"
_DATE_OR_EXCEL_SERIAL = WRITTEN_DATE + r"|^\s*\d{5}([.,]\d+)?\s*$"
DATE_AND_HOUR = r"^\s*(\d+[-/.]\w+[-/.]\d+)\s+((?:HE ?)?\d\d?[*xX]?)\s*$"
TIME_LABEL_BY_HOUR_ROLE = {"hour_ending": "end", "hour_beginning": "start"}


class TimedChunks(NamedTuple):
    """A table's chunks with their times in the final columns, still as text, and what the `Layout` needs to know."""

    chunks: Iterable[pl.DataFrame]
    time_roles: tuple[str, ...]
    """The columns that hold whole times. With a `numbering`, that is `interval_start`, and it holds only the date."""
    numbering: PeriodNumbering | None = None
    interval_minutes: int | None = None


@dataclass(frozen=True)
class TimeColumns:
    """The columns that were chosen to give a table's times, by role."""

    sheet: Sheet
    kind: ReadingKind
    columns: dict[str, Header]

    @property
    def key_role(self) -> str:
        """A role that every data row fills."""
        return "date" if "date" in self.columns else min(self.columns)

    def read(self, chunks: Iterable[pl.DataFrame]) -> TimedChunks:
        """Combine the columns in each chunk. Raises InvalidInputError if hours could be either starts or ends."""
        roles = tuple(sorted(self.columns.keys() - {"date"}))
        first_role = roles[0]
        if first_role.startswith("dated_"):
            return self._read_dated_hours(chunks, first_role)
        if first_role == "range":
            chunks = map(self._with_range_split, chunks)
            roles = ("timestamp",) if self.kind.is_instantaneous else ("interval_end", "interval_start")
        if "date" not in self.columns:
            return TimedChunks(chunks, roles)
        if first_role == "period":
            return TimedChunks(map(_with_period_numbers, chunks), ("interval_start",), "periods")
        if first_role.startswith("hour"):
            return self._read_hours(BufferedChunks(chunks), first_role, self.columns[first_role])
        return self._join_date_to_times(chunks, roles)

    def _with_range_split(self, chunk: pl.DataFrame) -> pl.DataFrame:
        """Split the `range` column into a start and an end. A reading at an instant is taken to be at the end."""
        starts, ends = split_time_range(chunk["range"])
        if self.kind.is_instantaneous:
            return chunk.with_columns(timestamp=ends)
        return chunk.with_columns(interval_start=starts, interval_end=ends)

    def _join_date_to_times(self, chunks: Iterable[pl.DataFrame], roles: tuple[str, ...]) -> TimedChunks:
        """Put the row's date before each time that has none. An end at 00:00 becomes 24:00 where it ends that date."""
        whole_times = {}
        for role in roles:
            has_own_date = pl.col(role).str.contains(_DATE_OR_EXCEL_SERIAL)
            whole_times[role] = pl.when(has_own_date).then(role).otherwise(DATE_TEXT_EXPR + " " + pl.col(role))

        is_from_range = "range" in self.columns
        end_role = "timestamp" if is_from_range and self.kind.is_instantaneous else "interval_end"
        if end_role in roles:
            end_text = pl.col(end_role).str.strip_chars().str.to_lowercase()
            is_midnight = end_text.str.contains(MIDNIGHT_PATTERN)
            if is_from_range or "interval_start" in roles:
                is_end_of_day = is_midnight  # The date is that of the start.
            else:
                is_last_hour = end_text.str.contains(r"^(23:|11:.*pm)")
                chunks = _mark_ends_of_days(BufferedChunks(chunks), is_midnight, is_last_hour)
                is_end_of_day = pl.col(END_OF_DAY_COLUMN)
            end_of_day = DATE_TEXT_EXPR + " 24:00"
            whole_times[end_role] = pl.when(is_end_of_day).then(end_of_day).otherwise(whole_times[end_role])
        return TimedChunks((chunk.with_columns(**whole_times) for chunk in chunks), roles)

    def _read_dated_hours(self, chunks: Iterable[pl.DataFrame], dated_role: str) -> TimedChunks:
        """Split cells such as "2025-03-01 HE07" into a date and an hour, and read those."""
        hour_role = dated_role.removeprefix("dated_")
        parts = {
            "date": pl.col(dated_role).str.extract(DATE_AND_HOUR, 1),
            hour_role: pl.col(dated_role).str.extract(DATE_AND_HOUR, 2),
        }
        split_chunks = BufferedChunks(chunk.with_columns(**parts) for chunk in chunks)
        return self._read_hours(split_chunks, hour_role, self.columns[dated_role])

    def _read_hours(self, buffered: BufferedChunks, role: str, header: Header) -> TimedChunks:
        """Turn a date and an hour's label into the `period` at which the hour ends. An invalid label is a fault.

        A reading at an instant keeps the hour that its label names.
        """
        label_by_text = {}
        for text in buffered.distinct(pl.col(role).fill_null("")):
            label = parse_hour_label(text)
            if label:
                label_by_text[text] = label
        valid_texts = list(label_by_text)
        faults = FaultCollector()
        for chunk in buffered:
            self._check_hours(chunk, role, header, valid_texts, faults)
        faults.report(self.sheet.findings)
        are_ends = self._are_hours_ends(list(label_by_text.values()), role, header)

        hour_by_text = {text: label.number for text, label in label_by_text.items()}
        hour = pl.col(role).replace_strict(hour_by_text, default=0).cast(pl.Int64)
        is_repeat = pl.col(role).is_in([text for text, label in label_by_text.items() if label.is_repeat])
        chunks: Iterable[pl.DataFrame] = (
            chunk.filter(pl.col(role).is_in(valid_texts)).with_columns(period=hour, is_repeat=is_repeat)
            for chunk in buffered
        )
        period = pl.col("period")
        if are_ends and 0 in hour_by_text.values():
            chunks = _mark_ends_of_days(BufferedChunks(chunks), is_midnight=period == 0, is_last_hour=period == 23)
            period = pl.when(END_OF_DAY_COLUMN).then(24).otherwise(period)
        elif not are_ends and not self.kind.is_instantaneous:
            period += 1
        dated_chunks = (chunk.with_columns(interval_start=DATE_TEXT_EXPR, period=period) for chunk in chunks)
        return TimedChunks(dated_chunks, ("interval_start",), "ends", interval_minutes=60)

    def _check_hours(
        self, chunk: pl.DataFrame, role: str, header: Header, valid_texts: list[str], faults: FaultCollector
    ) -> None:
        texts = chunk[role].fill_null("")

        def describe(index: int) -> Fault:
            location = format_location(self.sheet.table.name, chunk["row"][index], header.text)
            return Fault(
                f"{location}: {quoted(texts[index])} is not an hour.",
                "Write it as 14 or 14:00. For shorter intervals, rename the column to interval_end or interval_start.",
            )

        faults.add_faults_where(~texts.is_in(valid_texts).to_numpy(), describe)

    def _are_hours_ends(self, labels: list[PeriodLabel], role: str, header: Header) -> bool:
        """Return whether the labels are hour endings, rather than beginnings.

        The first of these to tell decides: a label such as HE07, the column's name, the `time_label` option, and
        whether the hours include 24 or 0.
        """
        from_labels = next((label.time_label for label in labels if label.time_label), None)
        time_label = from_labels or TIME_LABEL_BY_HOUR_ROLE.get(role) or self.sheet.options.time_label
        if time_label:
            return time_label == "end"
        hours = {label.number for label in labels}
        if (0 in hours) == (24 in hours):
            raise InvalidInputError(
                f"Column {quoted(header.text)} may be the hour beginning or ending.",
                TIME_LABEL_HELP,
                type="ambiguous_file",
                field="time_label",
            )
        return 24 in hours


def _with_period_numbers(chunk: pl.DataFrame) -> pl.DataFrame:
    """Parse the `period` column. A cell that is no period's label becomes 0, which the service refuses."""
    number_by_text = {}
    for text in chunk["period"].unique():
        label = parse_numbered_label(text or "")
        if label:
            number_by_text[text] = label.number
    period = pl.col("period").replace_strict(number_by_text, default=0) if number_by_text else pl.lit(0)
    return chunk.with_columns(interval_start=DATE_TEXT_EXPR, period=period.cast(pl.Int64))


def _mark_ends_of_days(chunks: BufferedChunks, is_midnight: pl.Expr, is_last_hour: pl.Expr) -> Iterator[pl.DataFrame]:
    """Add the `END_OF_DAY_COLUMN`: an end of 00:00 is its date's 24:00 if it follows that date's times from 23:00 on.

    Each date of each area, unit or node is judged by itself. Where its rows run newest first, the test is reversed.
    """
    row = pl.col("row")
    code_columns = [name for name in ("area", "unit", "node") if name in chunks.columns]
    group = ["day", *code_columns]

    # A "late" row has a time from 23:00 on, and an "early" one has any other time but midnight. A date runs newest
    # first if its first late row is above its first early one.
    late_row = pl.when(is_last_hour).then(row)
    early_row = pl.when(~is_last_hour & ~is_midnight).then(row)
    summaries = []
    for chunk in chunks:
        rows = chunk.select(*code_columns, day=DATE_TEXT_EXPR, late=late_row, early=early_row)
        summaries.append(
            rows.group_by(group).agg(first_late=pl.min("late"), first_early=pl.min("early"), last_late=pl.max("late"))
        )
    days = (
        pl.concat(summaries)
        .group_by(group)
        .agg(pl.max("last_late"), is_newest_first=pl.min("first_late") < pl.min("first_early"))
    )

    is_below_late_rows = (pl.col("last_late") < row).fill_null(False)
    # Oldest first, 24:00 is below the late rows (23:55, 00:00). Newest first, it is above them (00:00, 23:55).
    is_end_of_day = is_below_late_rows != pl.col("is_newest_first").fill_null(False)
    for chunk in chunks:
        midnights = chunk.filter(is_midnight).select("row", *code_columns, day=DATE_TEXT_EXPR)
        end_rows = midnights.join(days, on=group, nulls_equal=True).filter(is_end_of_day)["row"]
        yield chunk.with_columns(row.is_in(end_rows.implode()).alias(END_OF_DAY_COLUMN))
