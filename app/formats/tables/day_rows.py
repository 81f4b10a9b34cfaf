"""Recognise and unpivot tables with a row for each day, and a column for each of its 24 to 288 intervals."""

from dataclasses import dataclass

import polars as pl

from app.errors import InvalidInputError
from app.formats.cells.period_labels import MINUTES_PER_DAY, PeriodLabel, parse_clock_label, parse_numbered_label
from app.formats.findings import quoted
from app.formats.tables.headers import Header, code_in_header
from app.formats.tables.sheet import Sheet
from app.remedies import pass_option, sentence

INTERVAL_LENGTHS_MINUTES = (60, 30, 20, 15, 10, 5)
_MIN_INTERVAL_COLUMNS = 24
_TIME_OF_DAY_STEMS = {"time", "period", "hour", "hourending", "hourbeginning"}


@dataclass(frozen=True)
class IntervalColumns:
    """The columns of a table of day rows that each hold one interval of the day."""

    labels: dict[Header, PeriodLabel]
    """Each column's label, whose number counts the intervals from midnight to the time that the column names."""
    interval_minutes: int
    labels_are_starts: bool
    """Whether a column names its interval's start, rather than its end."""

    def unpivot(
        self, chunk: pl.DataFrame, names: dict[Header, str], field: str, *, is_instantaneous: bool
    ) -> pl.DataFrame:
        """Return a row for each cell, with its value as `field`, its `period`, and whether it `is_repeat`.

        `period` counts the intervals from midnight to the end of the cell's interval, or to its instant if the kind of
        reading `is_instantaneous`. `names` gives each column's name in the chunk.
        """
        shift = 1 if self.labels_are_starts and not is_instantaneous else 0
        period_by_name = {names[header]: label.number + shift for header, label in self.labels.items()}
        repeat_names = [names[header] for header, label in self.labels.items() if label.is_repeat]
        other_columns = [name for name in chunk.columns if name not in names.values()]
        cells = chunk.unpivot(list(names.values()), index=other_columns, variable_name="label", value_name=field)
        return cells.sort("row", maintain_order=True).with_columns(
            period=pl.col("label").replace_strict(period_by_name, return_dtype=pl.Int64),
            is_repeat=pl.col("label").is_in(repeat_names),
        )


def find_interval_columns(sheet: Sheet) -> IntervalColumns | None:
    """Return the columns of a table of day rows, which are numbered or named by times. Return None for any other table.

    Raises InvalidInputError if columns are named by times that are unevenly spaced, or could be either starts or ends.
    """
    stems = {header.stem for header in sheet.headers}
    unknown_columns = [header for header in sheet.headers if header.stem is None and not header.is_ignored]
    if len(unknown_columns) < _MIN_INTERVAL_COLUMNS or stems & _TIME_OF_DAY_STEMS:
        return None
    date_columns = [header for header in sheet.headers if header.stem in ("date", "timestamp")]
    if len(date_columns) != 1:
        return None
    # A wide table's nodes can have numbers for codes, but then its rows have times of day.
    if any(":" in cell.removesuffix(" 00:00:00") for cell in sheet.first_cells(date_columns[0])):
        return None

    numbered_labels = {}
    clock_labels = {}
    for header in unknown_columns:
        name = _without_unit(header)
        numbered_label = parse_numbered_label(name)
        if numbered_label:
            numbered_labels[header] = numbered_label
        clock_label = parse_clock_label(name)
        if clock_label:
            clock_labels[header] = clock_label

    has_clock_labels = len(clock_labels) >= _MIN_INTERVAL_COLUMNS
    columns = _from_clock_labels(clock_labels, sheet.options.time_label) if has_clock_labels else None
    if columns is None and len(numbered_labels) >= _MIN_INTERVAL_COLUMNS:
        columns = _from_numbered_labels(numbered_labels, sheet.options.time_label)
    if columns is None and has_clock_labels:
        first, *_, last = clock_labels
        raise InvalidInputError(
            f"The columns of {sheet.title} run from {quoted(first.text)} to {quoted(last.text)}, but not in equal "
            "steps of 5 to 60 minutes.",
            "Add those that are lacking, and put them in order.",
            type="missing_column",
        )
    return columns


def _without_unit(header: Header) -> str:
    name = code_in_header(header)
    return name.replace(header.unit.text, "").strip(" _") if header.unit else name


def _from_clock_labels(labels: dict[Header, PeriodLabel], user_time_label: str | None) -> IntervalColumns | None:
    """Interpret columns that are named by times of day. Return None unless the times are evenly spaced.

    Unless a label or the user says otherwise, columns from 00:00 are starts, and columns up to 24:00 are ends.
    """
    first, *_, last = labels
    if labels[last].number == 0:  # A last column of 00:00 is the day's 24:00.
        labels = labels | {last: labels[last]._replace(number=MINUTES_PER_DAY)}
    times_minutes = sorted({label.number for label in labels.values()})
    earliest = times_minutes[0]
    latest = times_minutes[-1]
    step_minutes = times_minutes[1] - earliest if len(times_minutes) > 1 else 0
    if step_minutes not in INTERVAL_LENGTHS_MINUTES:
        return None
    if times_minutes != list(range(earliest, latest + 1, step_minutes)) or earliest % step_minutes:
        return None

    time_label = labels[first].time_label or user_time_label
    if time_label is None:
        begins_at_midnight = earliest == 0
        ends_at_midnight = latest == MINUTES_PER_DAY
        if begins_at_midnight == ends_at_midnight:
            raise InvalidInputError(
                f"Column {quoted(first.text)} may be an interval's start or its end.",
                sentence(pass_option("time_label", "start", "end"), "."),
                type="ambiguous_file",
                field="time_label",
            )
        time_label = "start" if begins_at_midnight else "end"
    in_intervals = {header: label._replace(number=label.number // step_minutes) for header, label in labels.items()}
    return IntervalColumns(in_intervals, step_minutes, labels_are_starts=time_label == "start")


def _from_numbered_labels(labels: dict[Header, PeriodLabel], user_time_label: str | None) -> IntervalColumns | None:
    """Interpret columns that are numbered. Return None unless they count from 0 or 1 and make up a whole day.

    Unless a label says otherwise, columns from 1 are ends. Columns from 0 are starts, unless the user says otherwise.
    """
    numbers = sorted({label.number for label in labels.values()})
    if numbers[0] > 1 or numbers != list(range(numbers[0], numbers[-1] + 1)):
        return None
    # There may be columns for the 25th hour of the day on which the clocks go back.
    day_lengths_minutes = (MINUTES_PER_DAY, MINUTES_PER_DAY + 60)
    fitting_lengths = [minutes for minutes in INTERVAL_LENGTHS_MINUTES if len(numbers) * minutes in day_lengths_minutes]
    if not fitting_lengths:
        return None
    time_label = next(iter(labels.values())).time_label
    if time_label is None and numbers[0] == 0:
        time_label = user_time_label or "start"
    return IntervalColumns(labels, fitting_lengths[0], labels_are_starts=time_label == "start")
