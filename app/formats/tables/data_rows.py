"""Tell a table's data from the blank rows, comments, banners, totals and footers among it."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import polars as pl

from app.errors import InvalidInputError
from app.formats.cells.units_and_timezones import find_timezone, find_units
from app.formats.containers.table import TAIL_ROWS
from app.formats.findings import Findings, format_location, quoted
from app.formats.tables.headers import Header, normalize_name

_TOTAL = r"(?i)^((grand|sub|daily|day|monthly)[- ]?)?(totals?|sum|average|mean|max(imum)?|min(imum)?):?$"
MAX_BANNERS = 1000


@dataclass
class DataRowFilter:
    read_chunks: Callable[[Findings], Iterable[pl.DataFrame]]
    """Gives the table's pieces, from the first."""
    source: str
    key_column: Header
    text_columns: list[Header]
    value_columns: list[Header]
    top_rows: list[list[str]]
    """The header and the rows above it, which a report repeats on every page."""
    key_is_time: bool
    _totals: int = 0
    _banners: int = 0
    _first_banner: tuple[int, str] | None = None
    _is_harmless: dict[str, bool] = field(default_factory=dict)

    def chunks(self, findings: Findings) -> Iterator[pl.DataFrame]:
        # The last rows are held back, until it is known that they are not the footer.
        held, has_others = deque[tuple[pl.DataFrame, pl.DataFrame | None]](), False
        is_doubtful = False
        for piece in self.read_chunks(findings):
            body, doubtful = self._without_noise(piece)
            is_doubtful |= doubtful is not None
            if body.height or not held:
                held.append((body, doubtful))
            while sum(later.height for later, _ in held) - held[0][0].height > TAIL_ROWS:
                yield self._without_words(*held.popleft())
                has_others = True
        footer_rows = 0
        if is_doubtful:
            ending = pl.concat([body for body, _ in held], how="vertical_relaxed")
            footer_rows = self._footer_rows(ending, has_others)
        findings.count_skipped("footer", footer_rows)
        rows_left = sum(body.height for body, _ in held) - footer_rows
        for body, doubtful in held:
            yield self._without_words(body if rows_left >= body.height else body.head(max(0, rows_left)), doubtful)
            rows_left -= body.height
        findings.count_skipped("total", self._totals)
        findings.count_skipped("banner", self._banners)
        if self._first_banner:
            row, text = self._first_banner
            findings.warn(f"Rows that hold only words were left out, from row {row}: {quoted(text)}.")

    def _without_noise(self, body: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame | None]:
        """And a description of the rows whose key does not begin with a digit, if there are any."""
        key_cell = pl.col(str(self.key_column.index))
        keys = body[str(self.key_column.index)]
        if not keys.has_nulls() and (keys >= "0").all() and (keys < ":").all():  # Much faster than the pattern.
            return body, None
        trimmed = [pl.col(name).cast(pl.String).str.strip_chars().fill_null("") for name in body.columns[1:]]
        doubtful = body.filter(~keys.str.contains(r"^\d").fill_null(False)).select(
            "row",
            key=key_cell.str.strip_chars(),
            first=pl.coalesce(cell.replace("", None) for cell in trimmed),
            whole=pl.concat_str(trimmed),
            is_alone=pl.sum_horizontal(cell != "" for cell in trimmed) == 1,
        )
        if (headings := doubtful.filter(pl.col("key") == self.key_column.text)).height:
            self._refuse_another_header(body.filter(pl.col("row").is_in(headings["row"].implode())))
        first, repeated = pl.col("first"), ["".join(cells) for cells in self.top_rows]
        is_repeated = pl.col("key").eq_missing(self.key_column.text) | pl.col("whole").is_in(repeated)
        is_noise = first.is_null() | is_repeated | (pl.col("is_alone") & first.str.contains(r"^(#|-{3}|={3})"))
        return _without(body, doubtful.filter(is_noise)), doubtful

    def _refuse_another_header(self, headings: pl.DataFrame) -> None:
        """As when two exports have been joined. The rows below it would be read by the first one's columns."""
        for header in (*self.text_columns, *self.value_columns):
            above = (cells[header.index] for cells in self.top_rows if header.index < len(cells))
            known, column = {"", *map(normalize_name, (header.text, *above))}, str(header.index)
            for row, cell in headings.select("row", column).unique(column, keep="first", maintain_order=True).rows():
                if cell is not None and normalize_name(str(cell)) not in known:
                    raise InvalidInputError(
                        f"{format_location(self.source, row)} is another header, with {quoted(str(cell))} where the first has "
                        f"{quoted(header.text)}. Send each table as a file of its own, or in one zip."
                    )

    def _without_words(self, body: pl.DataFrame, doubtful: pl.DataFrame | None) -> pl.DataFrame:
        if doubtful is None or not self.key_is_time:
            return body
        first = pl.col("first")
        doubtful = doubtful.filter(pl.col("row").is_in(body["row"].implode()))
        totals = doubtful.filter(pl.col("key").fill_null(first).str.contains(_TOTAL))
        # A row of words alone has no value to lose, but it may change the meaning of the rows below it.
        banners = _without(doubtful, totals).filter(
            pl.col("is_alone") & first.str.contains(r"^\pL.*\s") & ~first.str.contains(r"\d:\d\d\s*([AP]M)?$")
        )
        for text in banners["first"].unique(maintain_order=True).head(2 * MAX_BANNERS):
            if text not in self._is_harmless and len(self._is_harmless) < MAX_BANNERS:
                self._is_harmless[text] = not (find_units(text) or find_timezone(text))
        banners = banners.filter(first.is_in([text for text, harmless in self._is_harmless.items() if harmless]))
        self._totals, self._banners = self._totals + totals.height, self._banners + banners.height
        if banners.height and not self._first_banner:
            self._first_banner = banners["row"][0], banners["first"][0]
        return _without(_without(body, totals), banners)

    def _footer_rows(self, ending: pl.DataFrame, has_others: bool) -> int:
        """How many rows at the end are a note or a total. One that names a code from above is a faulty data row."""
        if ending.height == 1 and "EOF" in ending.row(0)[1:2]:
            return 1
        named: list[tuple[int, dict[str, str]]] = []
        for row in reversed(ending.tail(min(TAIL_ROWS, max(ending.height - 1, 0))).rows(named=True)):
            number = row.pop("row")
            cells = {name: text for name, cell in row.items() if cell is not None and (text := str(cell).strip())}
            if (first := next(iter(cells.values()))) != "EOF" and not self._is_note_or_total(first, cells):
                break
            texts = [str(header.index) for header in self.text_columns if str(header.index) in cells and first != "EOF"]
            named.append((number, {name: cells[name] for name in texts}))
        count = len(named)
        if any(cells for _, cells in named):
            for body in (
                (self._without_noise(piece)[0] for piece in self.read_chunks(Findings())) if has_others else [ending]
            ):
                count = next((k for k, row in enumerate(named[:count]) if _is_named_above(body, *row)), count)
        return count

    def _is_note_or_total(self, first: str, cells: dict[str, str]) -> bool:
        is_numbered_note = (
            re.match(r"\d\d?[.)] +\D", first) is not None and " " in first[4:] and not first[-1].isdigit()
        )
        if len(cells) == 1 and (not first[0].isdigit() or is_numbered_note):
            return True
        return not cells.get(str(self.key_column.index), " ")[0].isdigit() and re.match(_TOTAL, first) is not None


def _is_named_above(body: pl.DataFrame, row: int, cells: dict[str, str]) -> bool:
    return any(((body[name] == text) & (body["row"] < row)).any() for name, text in cells.items())


def _without(body: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    return body.filter(~pl.col("row").is_in(rows["row"].implode())) if rows.height else body
