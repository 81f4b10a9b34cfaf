"""A table whose header has been found, and the tidying of its rows that all readers share."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import polars as pl

from app.errors import InvalidInputError
from app.formats.cells.date_text import infer_publisher_date_order
from app.formats.cells.numbers import NumberColumn, NumberReader
from app.formats.cells.swapped_dates import fix_swapped_dates
from app.formats.cells.times import distinct_date_texts
from app.formats.containers.spill import BufferedChunks
from app.formats.containers.table import Table
from app.formats.findings import Findings, quoted
from app.formats.tables.batch import TIME_ROLES, ExtractedTable, Layout
from app.formats.tables.data_rows import DataRowFilter
from app.formats.tables.headers import Header, normalize_name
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
    writable_fields: Collection[str] | None = None
    """The only fields that the sender may write, so that no refusal asks for another."""
    is_second_pass: bool = False
    """Each step then sees all of the table's pieces before it treats the first."""

    @property
    def title(self) -> str:
        return self.table.name or "The file"

    def may_write(self, field: str) -> bool:
        return self.writable_fields is None or field in self.writable_fields

    def first_cells(self, header: Header) -> list[str]:
        rows = self.table.head[self.header_index + 1 :]
        return [cells[header.index] for cells in rows if any(cells[header.index : header.index + 1])]

    def find_columns(self, names: Mapping[str, str]) -> dict[str, Header] | None:
        """A publisher's columns, given by role. None unless the sheet has them all, in any order."""
        by_name = {normalize_name(header.text): header for header in self.headers}
        if not all(normalize_name(name) in by_name for name in names.values()):
            return None
        return {role: replace(by_name[normalize_name(name)], unit=None) for role, name in names.items()}

    def extract_publisher_table(
        self,
        names: Mapping[str, str],
        layout: Layout,
        optional: Mapping[str, str] | None = None,
        usual_order: DateOrder | None = None,
    ) -> ExtractedTable | None:
        if (columns := self.find_columns(names)) is None:
            return None
        for role, name in (optional or {}).items():
            columns |= self.find_columns({role: name}) or {}
        key = layout.time_roles[0]
        pieces = self.chunks(columns, numeric=[role for role in names if role in layout.kind.fields], key=key)
        pieces = fill_code_column(pieces, layout.kind.owner, self.options, self.table.name)
        if usual_order:
            pieces = BufferedChunks(pieces)
            layout = replace(layout, date_order=self.infer_date_order((piece[key] for piece in pieces), usual_order))
        return ExtractedTable(
            layout, self.table.name, pieces, dict(names), {name: role for role, name in names.items()}
        )

    def infer_date_order(self, times: Iterable[pl.Series], usual: DateOrder) -> DateOrder:
        return self.options.date_order or infer_publisher_date_order(distinct_date_texts(times), usual)

    def read_frame(self, columns: Mapping[str, Header], *, numeric: Collection[str], key: str) -> pl.DataFrame:
        """All the pieces at once, for a table that is never large."""
        return pl.concat(self.chunks(columns, numeric=numeric, key=key))

    def chunks(self, columns: Mapping[str, Header], *, numeric: Collection[str], key: str) -> Iterable[pl.DataFrame]:
        """The data rows, with a column per role and the `numeric` roles as floats.

        `key` is a role that every data row fills, by which blank rows, footers and repeated headers are found.
        Each step reports its findings once its last piece has passed, so that they do not depend on the cuts.
        """
        table, options, with_care = self.table, self.options, self.is_second_pass or self.table.is_single_chunk
        needs_text = table.format == "csv" and (self.is_second_pass or bool(options.missing))
        as_floats = () if options.decimal == "comma" or needs_text else {columns[role].index for role in numeric}
        rows = DataRowFilter(
            partial(table.chunks, self.header_index, as_floats),
            table.name,
            columns[key],
            [header for role, header in columns.items() if role not in numeric],
            [columns[role] for role in numeric],
            table.head[: self.header_index + 1],
            key_is_time=key in DATED_ROLES,
        )
        pieces: Iterable[pl.DataFrame] = (
            pl.DataFrame([body["row"], *(body[str(header.index)].alias(role) for role, header in columns.items())])
            for body in rows.chunks(self.findings)
        )
        for role in sorted(DATED_ROLES & columns.keys()) if table.format != "parquet" else ():
            pieces = fix_swapped_dates(
                pieces,
                role,
                f"Column {quoted(columns[role].text)}" + f" of {table.name}" * bool(table.name),
                options.swapped_dates,
                self.findings,
                height=table.height,
                is_workbook=table.format != "csv",
                with_care=with_care,
            )
        numbers = self._numbers([NumberColumn(r, columns[r].text, columns[r].power_of_ten) for r in numeric])
        return numbers.parse_chunks(pieces, self.findings, with_care=with_care)

    def parse_numbers(self, frame: pl.DataFrame, columns: list[NumberColumn]) -> pl.DataFrame:
        return self._numbers(columns).parse_frame(frame, self.findings)

    def _numbers(self, columns: list[NumberColumn]) -> NumberReader:
        return NumberReader(
            columns,
            source=self.table.name,
            decimal=self.options.decimal,
            point_may_group=self.table.point_may_group_thousands,
            missing=self.options.missing,
        )


def fill_code_column(
    pieces: Iterable[pl.DataFrame], role: str, options: ImportOptions, source: str
) -> Iterator[pl.DataFrame]:
    """Fill in the `area`, `unit` or `node` parameter, for a file without that column."""
    given: str | None = getattr(options, role)
    others, is_lacking = list[str](), False
    for cells in pieces:
        is_lacking = role not in cells.columns
        if given is not None and not is_lacking:
            others += sorted(set(cells[role].drop_nulls().unique().str.strip_chars()) - {given, ""})[:1]
        yield cells.with_columns(pl.lit(given, pl.String).alias(role)) if is_lacking else cells
    if is_lacking and given is None:
        raise InvalidInputError(f"{source or 'The file'} has no {role} column. Add one, or pass {role}=CODE.")
    if others:
        raise InvalidInputError(
            f"{role}={given} was passed, but {source or 'the file'} has rows for {quoted(min(others))}. "
            f"Leave the parameter out, and pass unknown=skip to take only registered {role}s."
        )
