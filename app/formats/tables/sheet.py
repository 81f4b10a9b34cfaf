"""A table whose header has been found, and the tidying of its rows that all readers share."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from app.errors import InvalidInputError
from app.formats.cells.date_text import published_date_order
from app.formats.cells.numbers import NumberColumn, parse_numbers
from app.formats.cells.swapped_dates import unswapped
from app.formats.cells.times import dates_in
from app.formats.containers.table import Table
from app.formats.findings import Findings, quoted
from app.formats.tables.batch import TIME_ROLES, Extract, Layout
from app.formats.tables.data_rows import data_rows
from app.formats.tables.headers import Header, compact
from app.schemas.readings.imports import DateOrder, ImportOptions

DATED_ROLES = {*TIME_ROLES, "date", "range", "start", "end", "registered_from", "run_at"}


@dataclass(frozen=True)
class Sheet:
    table: Table
    header_index: int
    headers: list[Header]
    options: ImportOptions
    findings: Findings
    notes: Sequence[str] = ()
    """What stands around the table, and may state its unit or its clock."""
    writable: Collection[str] | None = None
    """The only fields that the sender may write, so that no refusal asks for another."""

    @property
    def title(self) -> str:
        return self.table.name or "The file"

    def may_write(self, field: str) -> bool:
        return self.writable is None or field in self.writable

    def first_cells(self, header: Header) -> list[str]:
        rows = self.table.head[self.header_index + 1 :]
        return [cells[header.index] for cells in rows if any(cells[header.index : header.index + 1])]

    def named(self, names: Mapping[str, str]) -> dict[str, Header] | None:
        """A publisher's columns, given by role. None unless the sheet has them all, in any order."""
        by_name = {compact(header.text): header for header in self.headers}
        if not all(compact(name) in by_name for name in names.values()):
            return None
        return {role: replace(by_name[compact(name)], unit=None) for role, name in names.items()}

    def published(
        self,
        names: Mapping[str, str],
        layout: Layout,
        optional: Mapping[str, str] | None = None,
        usual_order: DateOrder | None = None,
    ) -> Extract | None:
        if (columns := self.named(names)) is None:
            return None
        for role, name in (optional or {}).items():
            columns |= self.named({role: name}) or {}
        key = layout.time_roles[0]
        cells = self.cells(columns, numeric=[role for role in names if role in layout.kind.fields], key=key)
        cells = with_owner(cells, layout.kind.owner, self.options, self.table.name)
        if usual_order:
            layout = replace(layout, date_order=self.date_order(cells[key], usual_order))
        return Extract(layout, self.table.name, cells, dict(names), {name: role for role, name in names.items()})

    def date_order(self, times: pl.Series, usual: DateOrder) -> DateOrder:
        return self.options.date_order or published_date_order(dates_in(times), usual)

    def cells(self, columns: Mapping[str, Header], *, numeric: Collection[str], key: str) -> pl.DataFrame:
        """The data rows, with a column per role and the `numeric` roles as floats.

        `key` is a role that every data row fills, by which blank rows, footers and repeated headers are found.
        """
        table, options = self.table, self.options
        numeric_indexes = [] if options.decimal == "comma" else [columns[role].index for role in numeric]
        body = table.body(self.header_index, numeric_indexes, self.findings)
        texts = [columns[role] for role in columns if role not in numeric]
        body = data_rows(
            body,
            columns[key],
            texts,
            table.head[: self.header_index + 1],
            self.findings,
            key_is_time=key in DATED_ROLES,
        )
        frame = body.select("row", **{role: pl.col(str(header.index)) for role, header in columns.items()})
        for role in sorted(DATED_ROLES & columns.keys()) if table.format != "parquet" else ():
            where = f"Column {quoted(columns[role].text)}" + f" of {table.name}" * bool(table.name)
            frame = frame.with_columns(
                unswapped(frame[role], where, options.swapped_dates, self.findings, is_workbook=table.format != "csv")
            )
        return self.numbers(
            frame, [NumberColumn(role, columns[role].text, columns[role].power_of_ten) for role in numeric]
        )

    def numbers(self, frame: pl.DataFrame, columns: list[NumberColumn]) -> pl.DataFrame:
        return parse_numbers(
            frame,
            columns,
            source=self.table.name,
            decimal=self.options.decimal,
            point_may_group=self.table.point_may_group,
            missing=self.options.missing,
            findings=self.findings,
        )


def with_owner(cells: pl.DataFrame, role: str, options: ImportOptions, source: str) -> pl.DataFrame:
    """Fill in the `area`, `unit` or `node` parameter, for a file without that column."""
    given: str | None = getattr(options, role)
    if role not in cells.columns:
        if given is None:
            raise InvalidInputError(f"{source or 'The file'} has no {role} column. Add one, or pass {role}=CODE.")
        return cells.with_columns(pl.lit(given).alias(role))
    if given is not None and (others := set(cells[role].drop_nulls().unique().str.strip_chars()) - {given, ""}):
        raise InvalidInputError(
            f"{role}={given} was passed, but {source or 'the file'} has rows for {quoted(min(others))}. "
            f"Leave the parameter out, and pass unknown=skip to take only registered {role}s."
        )
    return cells
