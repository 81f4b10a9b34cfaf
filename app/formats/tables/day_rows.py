"""Tables with a row for each day, and a column for each of its 24 to 288 intervals."""

from dataclasses import dataclass

import polars as pl

from app.errors import InvalidInputError
from app.formats.cells.labels import DAY_MINUTES, Label, clock_label, numbered_label
from app.formats.findings import quoted
from app.formats.tables.headers import Header, code_of
from app.formats.tables.sheet import Sheet

LENGTHS_MINUTES = (60, 30, 20, 15, 10, 5)


@dataclass(frozen=True)
class DayColumns:
    labels: dict[Header, Label]
    """Each column's number is that of the intervals from midnight to the time that it names."""
    minutes: int
    are_starts: bool

    def unpivoted(self, cells: pl.DataFrame, names: dict[Header, str], field: str, *, instants: bool) -> pl.DataFrame:
        """A row for each cell, with the `period` that ends at its interval's end, or at its instant."""
        shift = self.are_starts and not instants
        keys = [name for name in cells.columns if name not in names.values()]
        long = cells.unpivot(list(names.values()), index=keys, variable_name="label", value_name=field)
        numbers = {names[header]: label.number + shift for header, label in self.labels.items()}
        repeats = [names[header] for header, label in self.labels.items() if label.is_repeat]
        return long.sort("row", maintain_order=True).with_columns(
            period=pl.col("label").replace_strict(numbers, return_dtype=pl.Int64),
            is_repeat=pl.col("label").is_in(repeats),
        )


def day_columns(sheet: Sheet) -> DayColumns | None:
    stems = {header.stem for header in sheet.headers}
    others = [header for header in sheet.headers if header.stem is None and not header.is_ignored]
    if len(others) < 24 or stems & {"time", "period", "hour", "hourending", "hourbeginning"}:
        return None
    dated = [header for header in sheet.headers if header.stem in ("date", "timestamp")]
    # Nodes can have numbers for codes, but then the rows have times of day.
    if len(dated) != 1 or any(":" in cell.removesuffix(" 00:00:00") for cell in sheet.first_cells(dated[0])):
        return None
    names = {header: _without_unit(header) for header in others}
    numbered = {header: label for header, name in names.items() if (label := numbered_label(name))}
    timed = {header: label for header, name in names.items() if (label := clock_label(name))}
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
    name = code_of(header)
    return name.replace(header.unit.written, "").strip(" _") if header.unit else name


def _by_clock(labels: dict[Header, Label], time_label: str | None) -> DayColumns | None:
    *earlier, last = labels
    if labels[last].number == 0:
        labels = labels | {last: labels[last]._replace(number=DAY_MINUTES)}
    times = sorted({label.number for label in labels.values()})
    minutes = times[1] - times[0] if times[1:] else 0
    if minutes not in LENGTHS_MINUTES or times != list(range(times[0], times[-1] + 1, minutes)) or times[0] % minutes:
        return None
    marks = labels[earlier[0]].marks or time_label
    if marks is None and (times[0] == 0) == (times[-1] == DAY_MINUTES):
        raise InvalidInputError(
            f"Column {quoted(earlier[0].text)} may be an interval's start or its end. Pass time_label=start or "
            "time_label=end."
        )
    numbered = {header: label._replace(number=label.number // minutes) for header, label in labels.items()}
    return DayColumns(numbered, minutes, are_starts=marks == "start" if marks else times[0] == 0)


def _by_number(labels: dict[Header, Label], time_label: str | None) -> DayColumns | None:
    numbers = sorted({label.number for label in labels.values()})
    if numbers[0] > 1 or numbers != list(range(numbers[0], numbers[-1] + 1)):
        return None
    # There may be columns for the 25th hour of the day on which the clocks go back.
    minutes = next((m for m in LENGTHS_MINUTES if len(numbers) * m in (DAY_MINUTES, DAY_MINUTES + 60)), None)
    marks = next(iter(labels.values())).marks or (time_label if numbers[0] == 0 else None)
    return (minutes and DayColumns(labels, minutes, marks == "start" if marks else numbers[0] == 0)) or None
