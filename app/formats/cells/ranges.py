"""An interval's start and its end in one cell."""

import polars as pl

_TIME = r"\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?"
# Without spaces around it, a hyphen could also begin a UTC offset.
_RANGE = (
    rf"^\s*(?<start>(?<date>.*?)\s*{_TIME}(?:Z|[-+]\d\d:\d\d| ?\(?[A-Z]{{3,4}}\)?)?)"
    rf"(?:\s+(?:-|to)\s+|\s*[\u2013\u2014~]\s*|(?<tight>[-/]))(?<end>(?<end_date>.*?){_TIME}.*?)\s*$"
)


def _parts(cells: pl.Series) -> pl.DataFrame:
    return cells.str.extract_groups(_RANGE).struct.unnest()


def is_time_range(first_cells: list[str]) -> bool:
    found = _parts(pl.Series(first_cells, dtype=pl.String)).drop_nulls("start")
    if 2 * found.height <= len(first_cells):
        return False
    could_be_offsets = found.select(
        ((pl.col("tight") == "-") & (pl.col("date") != "") & (pl.col("end_date") == "")).all(ignore_nulls=False)
    )
    # A file has at most two offsets.
    return not could_be_offsets.item() or found["end"].n_unique() > 2


def split_time_range(cells: pl.Series) -> tuple[pl.Series, pl.Series]:
    """An end without a date takes that of its start. A cell that is no range gives no end, which is a fault."""
    parts = _parts(cells)
    end = pl.col("end").str.replace(r"^(0?0:00(:00)?|12:00(:00)? ?[Aa][Mm])$", "24:00")
    dated = (pl.col("date").str.strip_suffix("T") + " " + end).str.strip_chars()
    ends = parts.select(pl.when(pl.col("end_date") == "").then(dated).otherwise("end")).to_series()
    return parts["start"].fill_null(cells), ends
