"""A table whose header has been found, and the tidying of its rows that all readers share."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import polars as pl

from app.errors import InvalidInputError
from app.formats.cells.numbers import NumberColumn, parse_numbers
from app.formats.containers.table import Table
from app.formats.findings import Findings, quoted
from app.formats.tables.batch import Extract, Layout
from app.formats.tables.headers import Header, compact
from app.schemas.readings.imports import ImportOptions

FOOTER_ROWS = 20


@dataclass(frozen=True)
class Sheet:
    table: Table
    header_index: int
    headers: list[Header]
    options: ImportOptions
    findings: Findings

    @property
    def title(self) -> str:
        return self.table.name or "The file"

    def published(self, names: Mapping[str, str], layout: Layout) -> Extract | None:
        """A publisher's columns, given by role. None unless the sheet has them all, in any order."""
        by_name = {compact(header.text): header for header in self.headers}
        if not all(compact(name) in by_name for name in names.values()):
            return None
        columns = {role: by_name[compact(name)] for role, name in names.items()}
        cells = self.cells(
            columns, numeric=[role for role in names if role in layout.kind.fields], key=layout.time_roles[0]
        )
        cells = with_owner(cells, layout.kind.owner, self.options, self.table.name)
        return Extract(layout, self.table.name, cells, dict(names), {name: role for role, name in names.items()})

    def cells(self, columns: Mapping[str, Header], *, numeric: Collection[str], key: str) -> pl.DataFrame:
        """The data rows, with a column per role and the `numeric` roles as floats.

        `key` is a role that every data row fills, by which blank rows, footers and repeated headers are found.
        """
        numeric_indexes = [] if self.options.decimal == "comma" else [columns[role].index for role in numeric]
        body = self.table.body(self.header_index, numeric_indexes, self.findings)
        body = self._data_rows(body, columns[key], [columns[role] for role in columns if role not in numeric])
        frame = body.select("row", **{role: pl.col(str(header.index)) for role, header in columns.items()})
        return parse_numbers(
            frame,
            [NumberColumn(role, columns[role].text, columns[role].power_of_ten) for role in numeric],
            source=self.table.name,
            decimal=self.options.decimal,
            point_may_group=self.table.point_may_group,
            findings=self.findings,
        )

    def _data_rows(self, body: pl.DataFrame, key: Header, texts: list[Header]) -> pl.DataFrame:
        key_cell = pl.col(str(key.index))
        doubtful = body.filter(key_cell.is_null() | ~key_cell.str.contains(r"^\d"))
        if doubtful.is_empty():
            return body
        trimmed = [pl.col(name).cast(pl.String).str.strip_chars().fill_null("") for name in body.columns[1:]]
        first_cell = pl.coalesce(cell.replace("", None) for cell in trimmed)
        is_alone = pl.sum_horizontal(cell != "" for cell in trimmed) == 1
        is_header = key_cell.str.strip_chars() == key.text
        is_comment = is_alone & first_cell.str.contains(r"^(#|-{3}|={3})")
        noise = doubtful.filter(first_cell.is_null() | is_header | is_comment)["row"]
        body = body.filter(~pl.col("row").is_in(noise.implode()))
        footer_rows = self._footer_rows(body, key, texts)
        self.findings.skip("footer", footer_rows)
        return body.head(body.height - footer_rows)

    @staticmethod
    def _footer_rows(body: pl.DataFrame, key: Header, texts: list[Header]) -> int:
        """How many rows at the end are a note or a total. One that names a code from above is a faulty data row."""
        count = 0
        for row in reversed(body.tail(min(FOOTER_ROWS, max(body.height - 1, 0))).drop("row").rows(named=True)):
            cells = {name: text for name, cell in row.items() if cell is not None and (text := str(cell).strip())}
            first = next(iter(cells.values()))
            is_note = len(cells) == 1 and not first[0].isdigit()
            is_total = first.lower().rstrip(":") in ("total", "totals", "grand total", "sum", "average", "mean")
            above = body.head(body.height - count - 1)
            named = [str(header.index) for header in texts if str(header.index) in cells]
            is_known = any((above[name] == cells[name]).any() for name in named)
            has_time = cells.get(str(key.index), " ")[0].isdigit()
            if has_time or is_known or not (is_note or is_total):
                break
            count += 1
        return count


def with_owner(cells: pl.DataFrame, role: str, options: ImportOptions, source: str) -> pl.DataFrame:
    """Fill in the `area` or `unit` parameter, for a file without that column."""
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
