"""Separate a table's data from the other rows among it.

Those are *noise* (blank rows, comments, rules and repeated headers), *totals*, *banners* (a phrase alone on its row)
and the *footer* (notes and totals at the end). Only a row whose key cell does not begin with a digit can be any of
them, except for a numbered footnote. Such rows are the *suspects*, and only they are examined.
"""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from app.errors import InvalidInputError
from app.formats.cells.units_and_timezones import find_timezone, find_units
from app.formats.containers.table import TAIL_ROWS
from app.formats.findings import Findings, format_location, quoted
from app.formats.tables.headers import Header, normalize_name

MAX_BANNERS = 1000
"""How many different banners are examined. A row with yet another is kept, and so becomes a fault."""
_TOTAL_LABEL = r"(?i)^((grand|sub|daily|day|monthly)[- ]?)?(totals?|sum|average|mean|max(imum)?|min(imum)?):?$"
_COMMENT_OR_RULE = r"^(#|-{3}|={3})"


class _ScreenedChunk(NamedTuple):
    """A chunk without its noise."""

    rows: pl.DataFrame
    suspects: pl.DataFrame | None
    """The chunk's suspects, as `_summarise_suspects` gives them, or None if it has none."""


class _FooterRow(NamedTuple):
    """A row near the end that looks like a note or a total."""

    number: int
    texts: dict[str, str]
    """Its filled cells in the columns of codes and times, by column."""


@dataclass
class DataRowFilter:
    """Removes from one table's chunks the rows that are not data, and counts them. Each instance is used once."""

    read_chunks: Callable[[Findings], Iterable[pl.DataFrame]]
    """Returns the table's chunks, from the first, each time that it is called."""
    source: str
    key_column: Header
    """A column that every data row fills."""
    text_columns: list[Header]
    value_columns: list[Header]
    top_rows: list[list[str]]
    """The header and the rows above it, which a report repeats on every page."""
    key_is_time: bool
    """Totals and banners are looked for only if the key is a time, since a code can be any word."""
    _total_count: int = 0
    _banner_count: int = 0
    _first_banner: tuple[int, str] | None = None
    """The row and the text of the first banner that was left out."""
    _is_banner_harmless: dict[str, bool] = field(default_factory=dict)

    def chunks(self, findings: Findings) -> Iterator[pl.DataFrame]:
        """Yield the data rows, in at least one chunk, and report what was left out after the last.

        Raises InvalidInputError at a second header that differs from the first.
        """
        # The last chunks wait here until enough rows follow them to show that they do not hold the footer.
        waiting = deque[_ScreenedChunk]()
        has_yielded = False
        has_suspects = False
        for chunk in self.read_chunks(findings):
            screened = self._without_noise(chunk)
            if screened.suspects is not None:
                has_suspects = True
            if screened.rows.height or not waiting:
                waiting.append(screened)
            while _height(waiting) - waiting[0].rows.height > TAIL_ROWS:
                yield self._without_totals_and_banners(*waiting.popleft())
                has_yielded = True

        footer_height = 0
        if has_suspects:
            ending = pl.concat([rows for rows, _ in waiting], how="vertical_relaxed")
            footer_height = self._footer_height(ending, is_whole_table=not has_yielded)
        findings.count_skipped("footer", footer_height)
        rows_left = _height(waiting) - footer_height
        for rows, suspects in waiting:
            above_footer = rows if rows_left >= rows.height else rows.head(max(0, rows_left))
            yield self._without_totals_and_banners(above_footer, suspects)
            rows_left -= rows.height

        findings.count_skipped("total", self._total_count)
        findings.count_skipped("banner", self._banner_count)
        if self._first_banner:
            row, text = self._first_banner
            findings.warn(f"Rows that hold only words were left out, from row {row}: {quoted(text)}.")

    def _without_noise(self, chunk: pl.DataFrame) -> _ScreenedChunk:
        """Remove blank rows, comments, rules, and repeats of the header or of the titles above it."""
        keys = chunk[str(self.key_column.index)]
        # ":" sorts just after "9", so this tests that every key begins with a digit, much faster than a pattern does.
        if not keys.has_nulls() and (keys >= "0").all() and (keys < ":").all():
            return _ScreenedChunk(chunk, None)
        suspects = self._summarise_suspects(chunk)
        headings = suspects.filter(pl.col("key") == self.key_column.text)
        if headings.height:
            self._refuse_different_header(chunk.filter(_is_among(headings)))

        joined_top_rows = ["".join(cells) for cells in self.top_rows]
        is_blank = pl.col("first").is_null()
        is_repeated = pl.col("key").eq_missing(self.key_column.text) | pl.col("joined").is_in(joined_top_rows)
        is_comment = pl.col("is_alone") & pl.col("first").str.contains(_COMMENT_OR_RULE)
        noise = suspects.filter(is_blank | is_repeated | is_comment)
        return _ScreenedChunk(_without(chunk, noise), suspects)

    def _summarise_suspects(self, chunk: pl.DataFrame) -> pl.DataFrame:
        """Return the suspects' `row`, `key` cell, `first` filled cell, cells `joined`, and whether one `is_alone`."""
        key_name = str(self.key_column.index)
        begins_with_digit = chunk[key_name].str.contains(r"^\d").fill_null(False)
        cells = [pl.col(name).cast(pl.String).str.strip_chars().fill_null("") for name in chunk.columns[1:]]
        return chunk.filter(~begins_with_digit).select(
            "row",
            key=pl.col(key_name).str.strip_chars(),
            first=pl.coalesce(cell.replace("", None) for cell in cells),
            joined=pl.concat_str(cells),
            is_alone=pl.sum_horizontal(cell != "" for cell in cells) == 1,
        )

    def _refuse_different_header(self, headings: pl.DataFrame) -> None:
        """Refuse a repeat of the header that names other columns, as when two exports have been joined.

        The rows below it would otherwise be read by the first header's columns.
        """
        for header in (*self.text_columns, *self.value_columns):
            cells_above = (cells[header.index] for cells in self.top_rows if header.index < len(cells))
            expected_names = {"", *map(normalize_name, (header.text, *cells_above))}
            column = str(header.index)
            distinct_cells = headings.select("row", column).unique(column, keep="first", maintain_order=True)
            for row, cell in distinct_cells.rows():
                if cell is not None and normalize_name(str(cell)) not in expected_names:
                    raise InvalidInputError(
                        f"{format_location(self.source, row)} is another header, with {quoted(str(cell))} where the "
                        f"first has {quoted(header.text)}.",
                        "Send each table as a file of its own, or in one zip.",
                        type="unreadable_file",
                    )

    def _without_totals_and_banners(self, rows: pl.DataFrame, suspects: pl.DataFrame | None) -> pl.DataFrame:
        if suspects is None or not self.key_is_time:
            return rows
        suspects = suspects.filter(_is_among(rows))
        totals = suspects.filter(pl.col("key").fill_null(pl.col("first")).str.contains(_TOTAL_LABEL))
        banners = self._harmless_banners(_without(suspects, totals))
        self._total_count += totals.height
        self._banner_count += banners.height
        if banners.height and not self._first_banner:
            self._first_banner = (banners["row"][0], banners["first"][0])
        return _without(_without(rows, totals), banners)

    def _harmless_banners(self, suspects: pl.DataFrame) -> pl.DataFrame:
        """Return the suspects that are a phrase alone, which names no unit or time zone.

        Such a row has no value to lose. One that does name either may change the meaning of the rows below it, so it
        stays, and becomes a fault.
        """
        first = pl.col("first")
        is_phrase = first.str.contains(r"^\pL.*\s")
        ends_with_time = first.str.contains(r"\d:\d\d\s*([AP]M)?$")  # Such as "March 1 2025 14:05", which is data.
        banners = suspects.filter(pl.col("is_alone") & is_phrase & ~ends_with_time)
        # At most MAX_BANNERS texts are known already, so twice that many include every new one that there is room for.
        for text in banners["first"].unique(maintain_order=True).head(2 * MAX_BANNERS):
            if text not in self._is_banner_harmless and len(self._is_banner_harmless) < MAX_BANNERS:
                self._is_banner_harmless[text] = not (find_units(text) or find_timezone(text))
        harmless_texts = [text for text, is_harmless in self._is_banner_harmless.items() if is_harmless]
        return banners.filter(first.is_in(harmless_texts))

    def _footer_height(self, ending: pl.DataFrame, *, is_whole_table: bool) -> int:
        """Count the rows at the end that are a note, a total or EOF.

        A row that repeats a code from above is a data row that was cut short, so the footer begins below it.
        """
        if ending.height == 1 and "EOF" in ending.row(0)[1:2]:
            return 1
        footer = self._footer_candidates(ending)
        height = len(footer)
        if not any(row.texts for row in footer):
            return height
        all_chunks: Iterable[pl.DataFrame] = [ending]
        if not is_whole_table:
            # This reads the table once more. Its findings have been reported already, so these are thrown away.
            all_chunks = (self._without_noise(chunk).rows for chunk in self.read_chunks(Findings()))
        for chunk in all_chunks:
            for rows_below, row in enumerate(footer[:height]):
                if _repeats_text_from_above(row, chunk):
                    height = rows_below
                    break
        return height

    def _footer_candidates(self, ending: pl.DataFrame) -> list[_FooterRow]:
        """Return the last rows that look like a footer, from the bottom up. The first row of `ending` is never one."""
        max_height = min(TAIL_ROWS, max(ending.height - 1, 0))
        text_column_names = [str(header.index) for header in self.text_columns]
        footer = []
        for row in reversed(ending.tail(max_height).rows(named=True)):
            number = row.pop("row")
            trimmed = {name: str(cell).strip() for name, cell in row.items() if cell is not None}
            cells = {name: text for name, text in trimmed.items() if text}
            first = next(iter(cells.values()))
            if first == "EOF":
                footer.append(_FooterRow(number, {}))
            elif self._is_note_or_total(first, cells):
                footer.append(_FooterRow(number, {name: cells[name] for name in text_column_names if name in cells}))
            else:
                break
        return footer

    def _is_note_or_total(self, first: str, cells: dict[str, str]) -> bool:
        """Judge a row by its filled `cells`, of which `first` is the first."""
        # A footnote such as "1. Values are provisional", but not a date such as "1. March 2025".
        is_numbered_note = (
            re.match(r"\d\d?[.)] +\D", first) is not None and " " in first[4:] and not first[-1].isdigit()
        )
        if len(cells) == 1 and (not first[0].isdigit() or is_numbered_note):
            return True
        key = cells.get(str(self.key_column.index), "")
        return not key[:1].isdigit() and re.match(_TOTAL_LABEL, first) is not None


def _height(chunks: Iterable[_ScreenedChunk]) -> int:
    return sum(chunk.rows.height for chunk in chunks)


def _repeats_text_from_above(row: _FooterRow, chunk: pl.DataFrame) -> bool:
    """Return whether an earlier row of the chunk has one of this row's texts in the same column."""
    return any(((chunk[name] == text) & (chunk["row"] < row.number)).any() for name, text in row.texts.items())


def _is_among(rows: pl.DataFrame) -> pl.Expr:
    """Select the rows whose numbers are in this frame's `row` column."""
    return pl.col("row").is_in(rows["row"].implode())


def _without(rows: pl.DataFrame, unwanted: pl.DataFrame) -> pl.DataFrame:
    return rows.filter(~_is_among(unwanted)) if unwanted.height else rows
