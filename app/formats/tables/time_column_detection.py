"""Choose, from their headers and first cells, the columns that give a generic table's times."""

import re
from dataclasses import replace
from typing import NamedTuple

from app.errors import InvalidInputError
from app.formats.cells.period_labels import MAX_HOUR_NUMBER
from app.formats.cells.times import is_time_range
from app.formats.findings import quoted
from app.formats.tables.advice import by_renaming_to
from app.formats.tables.headers import Header, MatchConfidence
from app.formats.tables.sheet import Sheet
from app.formats.tables.time_columns import (
    DATE_AND_HOUR,
    TIME_LABEL_BY_HOUR_ROLE,
    TIME_LABEL_HELP,
    WRITTEN_DATE,
    TimeColumns,
)
from app.remedies import pass_option, sentence
from app.schemas.base.kinds import ReadingKind

EXCEL_SERIAL_DAYS = range(36_526, 54_789)
"""The Excel serials of the years 2000 to 2049."""
_HOUR_RANGE = r"\d\d? ?- ?\d\d?"
_TIME_OTHER_THAN_MIDNIGHT = r"[1-9]\d?:|:0?[1-9]"
_SEARCHED_LENGTH = 60
"""How much of a cell is searched for a date."""
_HOUR_ROLE_BY_STEM = {
    "intervalend": "hour_ending",
    "hourending": "hour_ending",
    "intervalstart": "hour_beginning",
    "hourbeginning": "hour_beginning",
}
_WHOLE_TIME_STEMS = ("timestamp", "time", "intervalstart", "intervalend")
_PARTIAL_TIME_STEMS = ("date", "period", "hour", "hourending", "hourbeginning")
_MAX_PERIOD_NUMBER = 300
"""The five-minute periods in a day of 25 hours."""


def find_time_columns(sheet: Sheet, kind: ReadingKind, columns: dict[str, Header]) -> TimeColumns:
    """Choose, among a table's columns by role, those that give its times.

    Raises InvalidInputError if there are none, or if a time could be either an interval's start or its end.
    """
    candidates = _Candidates.among(columns)
    chosen = _choose_by_cells(sheet, candidates) or _choose_by_names(sheet, kind, candidates)
    return TimeColumns(sheet, kind, chosen)


class _Candidates(NamedTuple):
    """The columns that could give a table's times, sorted by their names. Each dictionary is by role."""

    date: dict[str, Header]
    """The date, or nothing."""
    bounds: dict[str, Header]
    """The interval's start, its end, both, or nothing."""
    bare_time: Header | None
    """A column called "timestamp" or "time", which does not say which end of an interval it marks."""
    numbered: dict[str, Header]
    """Periods and hours."""

    @classmethod
    def among(cls, columns: dict[str, Header]) -> "_Candidates":
        """Pick the candidates out of a table's columns by role. `start` and `end` stand in for the bounds."""
        bounds = {}
        for bound in ("start", "end"):
            header = columns.get(f"interval_{bound}") or columns.get(bound)
            if header:
                bounds[f"interval_{bound}"] = header
        numbered_roles = ("period", "hour_ending", "hour_beginning", "hour")
        return cls(
            date={"date": columns["date"]} if "date" in columns else {},
            bounds=bounds,
            bare_time=columns.get("timestamp") or columns.get("time"),
            numbered={role: columns[role] for role in numbered_roles if role in columns},
        )

    @property
    def most_specific(self) -> list[Header]:
        """The first of these that the table has: bounds, a bare time, periods and hours, or a date."""
        if self.bounds:
            return list(self.bounds.values())
        if self.bare_time:
            return [self.bare_time]
        return list((self.numbered or self.date).values())


def _choose_by_cells(sheet: Sheet, candidates: _Candidates) -> dict[str, Header] | None:
    """Recognise a single column of times whose cells are ranges, dates with hours, or ranges of hours such as 1-2."""
    if len(candidates.most_specific) != 1:
        return None
    (header,) = candidates.most_specific
    first_cells = sheet.first_cells(header)
    if is_time_range(first_cells):
        if candidates.date.get("date") is header:
            return {"range": header}
        return candidates.date | {"range": header}
    if not first_cells:
        return None
    if re.match(DATE_AND_HOUR, first_cells[0]):
        hour_role = _HOUR_ROLE_BY_STEM.get(header.stem or "", "hour")
        return {f"dated_{hour_role}": header}
    if candidates.date and candidates.bare_time and re.fullmatch(_HOUR_RANGE, first_cells[0]):
        return candidates.date | {"hour": candidates.bare_time}
    return None


def _choose_by_names(sheet: Sheet, kind: ReadingKind, candidates: _Candidates) -> dict[str, Header]:
    """Choose the columns of times by their names, and give each the role that its cells will fill."""
    date, bounds, bare_time, numbered = candidates
    if bounds and not kind.is_instantaneous:
        return date | bounds

    if len(numbered) == 1 and not bare_time:
        ((role, header),) = numbered.items()
        if date and not (kind.is_instantaneous and role == "period"):
            return date | numbered
        if not date and role in TIME_LABEL_BY_HOUR_ROLE:
            # With no date beside it, a column such as "Hour Ending" must hold whole times.
            if kind.is_instantaneous:
                return {"timestamp": header}
            return {f"interval_{TIME_LABEL_BY_HOUR_ROLE[role]}": header}

    if date and not bare_time and not bounds and not numbered:
        # Likewise, a column called "date" that stands alone.
        bare_time = date["date"]
        date = {}
    if not bare_time:
        raise _no_time_column_error(sheet, kind, lacks_only_date=bool(numbered) and not date)
    if kind.is_instantaneous:
        return date | {"timestamp": bare_time}
    if sheet.options.time_label:
        return date | {f"interval_{sheet.options.time_label}": bare_time}
    raise InvalidInputError(
        f"Column {quoted(bare_time.text)} does not say whether it marks an interval's start or its end.",
        TIME_LABEL_HELP,
        type="ambiguous_file",
        field="time_label",
    )


def _no_time_column_error(sheet: Sheet, kind: ReadingKind, *, lacks_only_date: bool) -> InvalidInputError:
    """Return the refusal of a table without times. If it lacks only the date, suggest a column for that."""
    date_column = _unknown_column_of_dates(sheet) if lacks_only_date else None
    if date_column:
        return InvalidInputError(
            f"{sheet.title} has no date column.",
            sentence(pass_option("column", f"{date_column.text}:date"), "."),
            type="missing_column",
            field="column",
        )
    role = "timestamp" if kind.is_instantaneous else "interval_end"
    return InvalidInputError(
        f"{sheet.title} has no {role} column among {sheet.listed_headers}.",
        sentence("Rename one ", by_renaming_to(role), "."),
        type="missing_column",
        field="column",
    )


def _unknown_column_of_dates(sheet: Sheet) -> Header | None:
    """Return the first column with an unknown name whose first cell is a date, without a time of day."""
    for header in sheet.headers:
        cells = sheet.first_cells(header) if header.stem is None else []
        has_date = cells and re.search(WRITTEN_DATE, cells[0][:_SEARCHED_LENGTH])
        if has_date and not re.search(_TIME_OTHER_THAN_MIDNIGHT, cells[0]):
            return header
    return None


def unmatch_false_time_columns(sheet: Sheet) -> Sheet:
    """Return the sheet without the stems of columns that only seem to be parts of times, as nodes called DAY or HB do.

    Such a column stands beside whole times, and has numbers that could not be days, periods or hours.
    """
    if not any(_holds_whole_times(sheet, header) for header in sheet.headers):
        return sheet
    headers = [replace(header, stem=None) if _holds_loads(sheet, header) else header for header in sheet.headers]
    return replace(sheet, headers=headers)


def _holds_whole_times(sheet: Sheet, header: Header) -> bool:
    """Return whether a column is named as times, and its first cell has a date and a time of day."""
    cells = sheet.first_cells(header) if header.stem in _WHOLE_TIME_STEMS else []
    return bool(cells and re.search(rf"({WRITTEN_DATE}).*:", cells[0][:_SEARCHED_LENGTH]))


def _holds_loads(sheet: Sheet, header: Header) -> bool:
    """Return whether a column that the file names as a part of a time has a number that could not be one."""
    if header.stem not in _PARTIAL_TIME_STEMS or header.confidence == MatchConfidence.RENAMED:
        return False
    texts = (cell.replace(",", ".") for cell in sheet.first_cells(header))
    numbers = [float(text) for text in texts if re.fullmatch(r"-?\d{1,5}(\.\d+)?", text, re.ASCII)]
    return not all(_could_be_part_of_time(header.stem, number) for number in numbers)


def _could_be_part_of_time(stem: str | None, number: float) -> bool:
    if stem == "date":
        return number.is_integer() and (1 <= number <= 31 or int(number) in EXCEL_SERIAL_DAYS)
    highest = _MAX_PERIOD_NUMBER if stem == "period" else MAX_HOUR_NUMBER
    is_hour_in_hundreds = 0 <= number <= 100 * MAX_HOUR_NUMBER and number % 100 == 0  # Such as 1400.
    return 0 <= number <= highest or is_hour_in_hundreds
