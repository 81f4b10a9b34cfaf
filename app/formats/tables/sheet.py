"""A table whose header has been found, with the steps that all readers share to get its data rows."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import polars as pl

from app.errors import InvalidInputError, join_names
from app.formats.cells.date_text import infer_publisher_date_order
from app.formats.cells.numbers import NumberColumn, NumberReader
from app.formats.cells.swapped_dates import fix_swapped_dates
from app.formats.cells.times import distinct_date_texts
from app.formats.containers.spill import BufferedChunks
from app.formats.containers.table import Table
from app.formats.findings import Findings, quoted
from app.formats.tables.advice import option_was_passed, pass_code
from app.formats.tables.batch import TIME_ROLES, ExtractedTable, Layout
from app.formats.tables.data_rows import DataRowFilter
from app.formats.tables.headers import Header, normalize_name
from app.remedies import Wording, joined, pass_option, sentence
from app.schemas.readings.imports import DateOrder, ImportOptions

DATED_ROLES = {*TIME_ROLES, "date", "range", "start", "end", "registered_from", "run_at"}
"""The roles whose cells may begin with a date."""


@dataclass(frozen=True)
class Sheet:
    """One table of any format with its parsed header, and the options and findings of its import. Readers take this."""

    table: Table
    header_index: int
    """The index in `table.head` of the last row above the data: the header, or a row of units below it."""
    headers: list[Header]
    options: ImportOptions
    findings: Findings
    notes: Sequence[str] = ()
    """The texts around the table, which may state its unit or its time zone."""
    writable_fields: Collection[str] | None = None
    """The only fields that the sender may write, so that no refusal asks for another. None allows all."""
    is_second_pass: bool = False
    """Whether the table is being read again after a `SecondPassNeededError`."""

    @property
    def title(self) -> str:
        """The table's name as the subject of a message."""
        return self.table.name or "The file"

    @property
    def listed_headers(self) -> str:
        """The first headings, quoted and joined for a message."""
        return join_names(quoted(header.text) for header in self.headers if header.text)

    def may_write(self, field: str) -> bool:
        """Return whether the sender is allowed to store values of a field."""
        return self.writable_fields is None or field in self.writable_fields

    def first_cells(self, header: Header) -> list[str]:
        """Return a column's filled cells in the rows of the table's head that are below the header."""
        rows = self.table.head[self.header_index + 1 :]
        return [cells[header.index] for cells in rows if header.index < len(cells) and cells[header.index]]

    def find_columns(self, names: Mapping[str, str]) -> dict[str, Header] | None:
        """Return the headers with a publisher's names, which are given by role, or None unless the sheet has them all.

        Case, spacing and order do not matter. A publisher's units are fixed, so the headers are returned without any.
        """
        header_by_name = {normalize_name(header.text): header for header in self.headers}
        if not all(normalize_name(name) in header_by_name for name in names.values()):
            return None
        return {role: replace(header_by_name[normalize_name(name)], unit=None) for role, name in names.items()}

    def extract_publisher_table(
        self,
        names: Mapping[str, str],
        layout: Layout,
        optional: Mapping[str, str] | None = None,
        usual_order: DateOrder | None = None,
    ) -> ExtractedTable | None:
        """Read the columns with a publisher's `names`, by role, or return None if the sheet lacks any of them.

        The `optional` columns are read too, where they exist. Given the publisher's `usual_order` of day and month,
        this reads all the rows at once, and sets the layout's date order from them.
        """
        columns = self.find_columns(names)
        if columns is None:
            return None
        for role, name in (optional or {}).items():
            columns |= self.find_columns({role: name}) or {}
        time_role = layout.time_roles[0]
        chunks = self.chunks(columns, numeric=[role for role in names if role in layout.kind.fields], key=time_role)
        chunks = fill_code_column(chunks, layout.kind.owner, self.options, self.table.name)
        if usual_order:
            chunks = BufferedChunks(chunks)
            date_order = self.infer_date_order((chunk[time_role] for chunk in chunks), usual_order)
            layout = replace(layout, date_order=date_order)
        column_meanings = {name: role for role, name in names.items()}
        return ExtractedTable(layout, self.table.name, chunks, dict(names), column_meanings)

    def infer_date_order(self, times: Iterable[pl.Series], usual_order: DateOrder) -> DateOrder:
        """Return the user's date order, or else the publisher's usual one, unless these times prove the other."""
        return self.options.date_order or infer_publisher_date_order(distinct_date_texts(times), usual_order)

    def read_frame(self, columns: Mapping[str, Header], *, numeric: Collection[str], key: str) -> pl.DataFrame:
        """Return all that `chunks` gives as one frame. Use it only for tables that are never large."""
        return pl.concat(self.chunks(columns, numeric=numeric, key=key))

    def chunks(self, columns: Mapping[str, Header], *, numeric: Collection[str], key: str) -> Iterable[pl.DataFrame]:
        """Return the data rows lazily: `row`, and a column for each role, with the `numeric` ones as scaled floats.

        `key` is a role that every data row fills, by which blank rows, footers and repeated headers are found. Dates
        that a spreadsheet swapped are put right. Each step reports its findings after its last chunk, so that they do
        not depend on where the chunks are cut. Reading the chunks can raise SecondPassNeededError.
        """
        table = self.table
        may_buffer = self.is_second_pass or table.is_single_chunk
        chunks = self._data_rows(columns, numeric, key)
        if table.format != "parquet":  # No spreadsheet writes Parquet.
            for role in sorted(DATED_ROLES & columns.keys()):
                column_title = f"Column {quoted(columns[role].text)}"
                if table.name:
                    column_title += f" of {table.name}"
                chunks = fix_swapped_dates(
                    chunks,
                    role,
                    column_title,
                    self.options.swapped_dates,
                    self.findings,
                    height=table.height,
                    is_workbook=table.format != "csv",
                    may_buffer=may_buffer,
                )
        number_columns = [NumberColumn(role, columns[role].text, columns[role].power_of_ten) for role in numeric]
        return self._number_reader(number_columns).parse_chunks(chunks, self.findings, may_buffer=may_buffer)

    def _data_rows(self, columns: Mapping[str, Header], numeric: Collection[str], key: str) -> Iterable[pl.DataFrame]:
        """Return the table's chunks without the rows that are not data, and with only these columns, named by role."""
        table = self.table
        # The table may parse plain numbers itself, unless their text is needed: to read a decimal comma, to infer the
        # decimal mark in a second pass, or to match the user's words for a missing value.
        needs_text = self.options.decimal == "comma" or (
            table.format == "csv" and (self.is_second_pass or bool(self.options.missing))
        )
        float_indexes = () if needs_text else {columns[role].index for role in numeric}
        row_filter = DataRowFilter(
            read_chunks=partial(table.chunks, self.header_index, float_indexes),
            source=table.name,
            key_column=columns[key],
            text_columns=[header for role, header in columns.items() if role not in numeric],
            value_columns=[columns[role] for role in numeric],
            top_rows=table.head[: self.header_index + 1],
            key_is_time=key in DATED_ROLES,
        )
        return (_select_roles(chunk, columns) for chunk in row_filter.chunks(self.findings))

    def parse_numbers(self, frame: pl.DataFrame, columns: list[NumberColumn]) -> pl.DataFrame:
        """Parse numbers in a frame that a reader has put together itself, under this import's options."""
        return self._number_reader(columns).parse_frame(frame, self.findings)

    def _number_reader(self, columns: list[NumberColumn]) -> NumberReader:
        return NumberReader(
            columns,
            source=self.table.name,
            decimal=self.options.decimal,
            point_may_group_thousands=self.table.point_may_group_thousands,
            missing=self.options.missing,
        )


def _select_roles(chunk: pl.DataFrame, columns: Mapping[str, Header]) -> pl.DataFrame:
    by_role = [chunk[str(header.index)].alias(role) for role, header in columns.items()]
    return pl.DataFrame([chunk["row"], *by_role])


def fill_code_column(
    chunks: Iterable[pl.DataFrame], role: str, options: ImportOptions, source: str
) -> Iterator[pl.DataFrame]:
    """Yield the chunks with a column for `role` ("area", "unit" or "node"), filled from that option if it is absent.

    After the last chunk, this raises InvalidInputError if there is neither a column nor an option, or if they disagree.
    """
    option_code: str | None = getattr(options, role)
    other_codes: list[str] = []
    is_column_absent = False
    for chunk in chunks:
        is_column_absent = role not in chunk.columns
        if is_column_absent:
            yield chunk.with_columns(pl.lit(option_code, pl.String).alias(role))
            continue
        if option_code is not None:
            codes = set(chunk[role].drop_nulls().unique().str.strip_chars()) - {option_code, ""}
            if codes:
                other_codes.append(min(codes))
        yield chunk

    if is_column_absent and option_code is None:
        raise InvalidInputError(
            f"{source or 'The file'} has no {role} column.",
            sentence("Add one, or ", pass_code(role), "."),
            type="missing_column",
            field=role,
        )
    if option_code is not None and other_codes:
        leave_out = Wording(api="Leave the parameter out", command=f"Leave out --{role}", console="Leave it blank")
        raise InvalidInputError(
            joined(
                option_was_passed(role, option_code),
                f", but {source or 'the file'} has rows for {quoted(min(other_codes))}.",
            ),
            sentence(leave_out, ", and ", pass_option("unknown", "skip"), f" to take only registered {role}s."),
            type="conflicting_values",
            field=role,
        )
