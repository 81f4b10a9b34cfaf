"""Tables with a row for each day, and a column for each of its 24 to 288 intervals."""

from dataclasses import dataclass

import polars as pl

from app.errors import InvalidInputError
from app.formats.cells.period_labels import MINUTES_PER_DAY, PeriodLabel, parse_clock_label, parse_numbered_label
from app.formats.findings import quoted
from app.formats.tables.headers import Header, code_in_header
from app.formats.tables.sheet import Sheet

INTERVAL_LENGTHS_MINUTES = (60, 30, 20, 15, 10, 5)


@dataclass(frozen=True)
class IntervalColumns:
    labels: dict[Header, PeriodLabel]
    """Each column's number is that of the intervals from midnight to the time that it names."""
    interval_minutes: int
    labels_are_starts: bool

    def unpivot(self, cells: pl.DataFrame, names: dict[Header, str], field: str, *, instants: bool) -> pl.DataFrame:
        """A row for each cell, with the `period` that ends at its interval's end, or at its instant."""
        shift = self.labels_are_starts and not instants
        keys = [name for name in cells.columns if name not in names.values()]
        long = cells.unpivot(list(names.values()), index=keys, variable_name="label", value_name=field)
        numbers = {names[header]: label.number + shift for header, label in self.labels.items()}
        repeats = [names[header] for header, label in self.labels.items() if label.is_repeat]
        return long.sort("row", maintain_order=True).with_columns(
            period=pl.col("label").replace_strict(numbers, return_dtype=pl.Int64),
            is_repeat=pl.col("label").is_in(repeats),
        )


def find_interval_columns(sheet: Sheet) -> IntervalColumns | None:
    stems = {header.stem for header in sheet.headers}
    others = [header for header in sheet.headers if header.stem is None and not header.is_ignored]
    if len(others) < 24 or stems & {"time", "period", "hour", "hourending", "hourbeginning"}:
        return None
    dated = [header for header in sheet.headers if header.stem in ("date", "timestamp")]
    # Nodes can have numbers for codes, but then the rows have times of day.
    if len(dated) != 1 or any(":" in cell.removesuffix(" 00:00:00") for cell in sheet.first_cells(dated[0])):
        return None
    names = {header: _without_unit(header) for header in others}
    numbered = {header: label for header, name in names.items() if (label := parse_numbered_label(name))}
    timed = {header: label for header, name in names.items() if (label := parse_clock_label(name))}
    if len(timed) >= 24 and (found := _by_clock(timed, sheet.options.time_label)):
        return found
    if len(numbered) >= 24 and (found := _by_number(numbered, sheet.options.time_label)):
        return found
    if len(timed) >= 24:
        raise InvalidInputError(
            f"The columns of {sheet.title} run from {quoted(next(iter(timed)).text)} to "
            f"{quoted(list(timed)[-1].text)}, but not in equal steps of 5 to 60 minutes. Add those that are lacking, "
            "and put them in order."
        )
    return None


def _without_unit(header: Header) -> str:
    name = code_in_header(header)
    return name.replace(header.unit.text, "").strip(" _") if header.unit else name


def _by_clock(labels: dict[Header, PeriodLabel], time_label: str | None) -> IntervalColumns | None:
    *earlier, last = labels
    if labels[last].number == 0:
        labels = labels | {last: labels[last]._replace(number=MINUTES_PER_DAY)}
    times = sorted({label.number for label in labels.values()})
    minutes = times[1] - times[0] if times[1:] else 0
    if (
        minutes not in INTERVAL_LENGTHS_MINUTES
        or times != list(range(times[0], times[-1] + 1, minutes))
        or times[0] % minutes
    ):
        return None
    marks = labels[earlier[0]].time_label or time_label
    if marks is None and (times[0] == 0) == (times[-1] == MINUTES_PER_DAY):
        raise InvalidInputError(
            f"Column {quoted(earlier[0].text)} may be an interval's start or its end. Pass time_label=start or "
            "time_label=end."
        )
    numbered = {header: label._replace(number=label.number // minutes) for header, label in labels.items()}
    return IntervalColumns(numbered, minutes, labels_are_starts=marks == "start" if marks else times[0] == 0)


def _by_number(labels: dict[Header, PeriodLabel], time_label: str | None) -> IntervalColumns | None:
    numbers = sorted({label.number for label in labels.values()})
    if numbers[0] > 1 or numbers != list(range(numbers[0], numbers[-1] + 1)):
        return None
    # There may be columns for the 25th hour of the day on which the clocks go back.
    minutes = next(
        (m for m in INTERVAL_LENGTHS_MINUTES if len(numbers) * m in (MINUTES_PER_DAY, MINUTES_PER_DAY + 60)), None
    )
    marks = next(iter(labels.values())).time_label or (time_label if numbers[0] == 0 else None)
    return (minutes and IntervalColumns(labels, minutes, marks == "start" if marks else numbers[0] == 0)) or None
