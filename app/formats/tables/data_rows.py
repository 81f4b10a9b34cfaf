"""Tell a table's data from the blank rows, comments, banners, totals and footers among it."""

import re

import polars as pl

from app.formats.cells.stated import clock_in, units_in
from app.formats.containers.table import TAIL_ROWS
from app.formats.findings import Findings, quoted
from app.formats.tables.headers import Header

_TOTAL = r"(?i)^((grand|sub|daily|day|monthly)[- ]?)?(totals?|sum|average|mean|max(imum)?|min(imum)?):?$"


def data_rows(
    body: pl.DataFrame, key: Header, texts: list[Header], top: list[list[str]], findings: Findings, *, key_is_time: bool
) -> pl.DataFrame:
    """`top` is the header and the rows above it, which a report repeats on every page."""
    key_cell = pl.col(str(key.index))
    doubtful = body.filter(key_cell.is_null() | ~key_cell.str.contains(r"^\d"))
    if doubtful.is_empty():
        return body
    trimmed = [pl.col(name).cast(pl.String).str.strip_chars().fill_null("") for name in body.columns[1:]]
    doubtful = doubtful.select(
        "row",
        key=key_cell.str.strip_chars(),
        first=pl.coalesce(cell.replace("", None) for cell in trimmed),
        whole=pl.concat_str(trimmed),
        is_alone=pl.sum_horizontal(cell != "" for cell in trimmed) == 1,
    )
    first, is_alone = pl.col("first"), pl.col("is_alone")
    is_repeated = pl.col("key").eq_missing(key.text) | pl.col("whole").is_in(["".join(cells) for cells in top])
    is_noise = first.is_null() | is_repeated | (is_alone & first.str.contains(r"^(#|-{3}|={3})"))
    body = _without(body, doubtful.filter(is_noise))
    footer_rows = _footer_rows(body, key, texts)
    findings.skip("footer", footer_rows)
    body = body.head(body.height - footer_rows)
    if not key_is_time:
        return body

    doubtful = doubtful.filter(pl.col("row").is_in(body["row"].implode()))
    totals = doubtful.filter(pl.col("key").fill_null(first).str.contains(_TOTAL))
    findings.skip("total", totals.height)
    # A row of words alone has no value to lose, but it may change the meaning of the rows below it.
    banners = _without(doubtful, totals).filter(
        is_alone & first.str.contains(r"^\pL.*\s") & ~first.str.contains(r"\d:\d\d\s*([AP]M)?$")
    )
    harmless = [
        text
        for text in banners["first"].unique(maintain_order=True).head(1000)
        if not (units_in(text) or clock_in(text))
    ]
    if (banners := banners.filter(first.is_in(harmless))).height:
        findings.skip("banner", banners.height)
        findings.warn(f"Rows that hold only words were left out, from row {banners['row'][0]}: {quoted(harmless[0])}.")
    return _without(_without(body, totals), banners)


def _without(body: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    return body.filter(~pl.col("row").is_in(rows["row"].implode())) if rows.height else body


def _footer_rows(body: pl.DataFrame, key: Header, texts: list[Header]) -> int:
    """How many rows at the end are a note or a total. One that names a code from above is a faulty data row."""
    if body.height == 1 and "EOF" in body.row(0)[1:2]:
        return 1
    count = 0
    for row in reversed(body.tail(min(TAIL_ROWS, max(body.height - 1, 0))).drop("row").rows(named=True)):
        cells = {name: text for name, cell in row.items() if cell is not None and (text := str(cell).strip())}
        first = next(iter(cells.values()))
        is_numbered_note = (
            re.match(r"\d\d?[.)] +\D", first) is not None and " " in first[4:] and not first[-1].isdigit()
        )
        is_note = len(cells) == 1 and (not first[0].isdigit() or is_numbered_note)
        above = body.head(body.height - count - 1)
        named = [str(header.index) for header in texts if str(header.index) in cells]
        is_known = any((above[name] == cells[name]).any() for name in named)
        has_time = cells.get(str(key.index), " ")[0].isdigit() and not is_note
        if first != "EOF" and (has_time or is_known or not (is_note or re.match(_TOTAL, first))):
            break
        count += 1
    return count
