"""Find the columns of quality flags in a table, and blank the values that they mark as bad.

A flag is good, bad or doubtful. A bad value is read as blank, with a warning. A doubtful one, whose flag is not
recognised, is stored with a warning.
"""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from app.errors import join_names
from app.formats.containers.spill import BufferedChunks
from app.formats.findings import Findings, quoted
from app.formats.tables.headers import Header, MatchConfidence, code_in_header, normalize_name
from app.formats.tables.sheet import Sheet
from app.remedies import query_parameter

STAND_IN_COLUMN = "stand_in"
"""The column in which Nodecast's own exports name the fields of a row that are not real values."""

_FLAG_HEADER = re.compile(
    r"(?:data|value)?(?:quality|status|flag|validity|qc|qual)(?:flags?|codes?|status|method)?\d*$"
    r"|^(?:is)?(?:valid|good|ok)$"
)
"""The end of a flag column's normalised name. Anything before it may name the column that the flags are about."""
_CALENDAR_HEADER = re.compile(r"dst|repeat|daylight|holiday|weekend|peak")
"""Marks a column such as "DST flag", which is about the time and not about the values."""
_BAD_FLAG = (
    r"bad|invalid|not ?valid|fail|error|fault|missing|no ?data|\bnull\b|time ?out|not ?connected|comm.*los[st]|rejected"
)
_GOOD_FLAG = (
    r"^(|-|good.*|ok|valid|validated|actual|a|normal|measured|final|verified|true|yes|y|192|216|none|no ?errors?)$"
)
_MAX_EXAMPLES = 4

_Quality = Literal["good", "doubtful", "bad"]
_QUALITY_BY_OPC_UA_SEVERITY: tuple[_Quality, ...] = ("good", "doubtful", "bad", "bad")


def find_quality_columns(sheet: Sheet) -> list[Header]:
    """Return the columns that hold quality flags, judging by their names and their first cells."""
    return [header for header in sheet.headers if not header.is_ignored and _is_quality_column(sheet, header)]


def _is_quality_column(sheet: Sheet, header: Header) -> bool:
    if header.stem or header.confidence == MatchConfidence.RENAMED:
        return header.stem == "quality"
    name = normalize_name(header.text)
    match = _FLAG_HEADER.search(name)
    if not match:
        # Unless it has a Good, the column may be a node's, with Bad where its numbers should be.
        cells = sheet.first_cells(header)
        return "good" in map(str.lower, cells) and not _has_number(cells)
    if _CALENDAR_HEADER.search(name):
        return False
    is_whole_name = match.start() == 0
    if "quality" in match[0] or ("qual" in match[0] and is_whole_name):
        return True
    # In a wide table a node could have a name such as "Status", but its column would hold numbers.
    return not _has_number(sheet.first_cells(header))


def _has_number(cells: list[str]) -> bool:
    return any(re.match(r"[-+]?\d", cell) for cell in cells)


def blank_stand_ins(chunks: Iterable[pl.DataFrame], value_names: Iterable[str]) -> Iterable[pl.DataFrame]:
    """Blank each value whose field its row names in the `STAND_IN_COLUMN`, so that it is not stored as a real one."""
    stand_ins = pl.col(STAND_IN_COLUMN).fill_null("")
    real_values = [pl.when(~stand_ins.str.contains(name, literal=True)).then(name).alias(name) for name in value_names]
    return (chunk.with_columns(real_values) for chunk in chunks)


def blank_bad_values(
    sheet: Sheet, chunks: Iterable[pl.DataFrame], flags: dict[str, Header], values: dict[str, Header]
) -> Iterable[pl.DataFrame]:
    """Blank the values that are flagged bad, and warn after the last chunk. Both dictionaries are by chunk column.

    What a flag means can depend on the other flags in its column, so any flags make this read all the chunks at once.
    """
    if not flags:
        return chunks
    buffered = BufferedChunks(chunks)
    words_by_column = {name: set[str]() for name in flags}
    for chunk in buffered:
        for name, words in words_by_column.items():
            words.update(chunk[name].unique().str.strip_chars().fill_null(""))
    flag_columns = [
        _FlagColumn(name, header, _flagged_columns(header, flags, values), _classify(words_by_column[name], header))
        for name, header in flags.items()
    ]

    def blanked_chunks() -> Iterator[pl.DataFrame]:
        for chunk in buffered:
            for flag_column in flag_columns:
                chunk = flag_column.blank_bad_values(chunk)
            yield chunk
        for flag_column in flag_columns:
            flag_column.report(sheet.findings)

    return blanked_chunks()


@dataclass
class _FlaggedRows:
    """The rows that have a value and one quality of flag, so far."""

    count: int = 0
    first_row: int | None = None
    words: dict[str, None] = field(default_factory=dict)
    """Their first distinct flags, as an ordered set."""

    def add(self, words: pl.Series, row_numbers: pl.Series) -> None:
        """Tally one chunk's flagged rows, of which there must be at least one."""
        self.words |= dict.fromkeys(words.unique(maintain_order=True).head(_MAX_EXAMPLES))
        self.count += len(row_numbers)
        if self.first_row is None:
            self.first_row = row_numbers[0]

    def describe(self) -> str:
        """Return a phrase for a warning, such as "'Bad' in 3 rows, from row 7"."""
        examples = join_names(map(quoted, list(self.words)[:_MAX_EXAMPLES]))
        return f"{examples} in {self.count:,} rows, from row {self.first_row}"


@dataclass
class _FlagColumn:
    """One column of flags, with the values that it is about and a tally of what it has flagged."""

    name: str
    header: Header
    value_columns: list[str]
    quality_by_word: dict[str, _Quality]
    bad: _FlaggedRows = field(default_factory=_FlaggedRows)
    doubtful: _FlaggedRows = field(default_factory=_FlaggedRows)

    def blank_bad_values(self, chunk: pl.DataFrame) -> pl.DataFrame:
        """Return the chunk with its bad values blanked, and tally its bad and doubtful rows that had a value."""
        words = chunk[self.name].str.strip_chars().fill_null("")
        is_filled = (pl.col(name).is_not_null() for name in self.value_columns)
        has_value = chunk.select(pl.any_horizontal(pl.lit(False), *is_filled)).to_series()

        is_doubtful = words.is_in(self._words_meaning("doubtful")) & has_value
        if is_doubtful.any():
            self.doubtful.add(words.filter(is_doubtful), chunk["row"].filter(is_doubtful))
        is_bad = words.is_in(self._words_meaning("bad")) & has_value
        if not is_bad.any():
            return chunk
        self.bad.add(words.filter(is_bad), chunk["row"].filter(is_bad))
        return chunk.with_columns(pl.when(~is_bad).then(name).alias(name) for name in self.value_columns)

    def _words_meaning(self, wanted: _Quality) -> list[str]:
        return [word for word, quality in self.quality_by_word.items() if quality == wanted]

    def report(self, findings: Findings) -> None:
        """Warn of the values that were blanked, and of those that were stored despite a doubtful flag."""
        column = f"Column {quoted(self.header.text)}"
        if self.bad.count:
            ignore_flags = query_parameter("column", f"{self.header.text}:")
            findings.warn(
                f"{column} says {self.bad.describe()}, so their values were read as blank. "
                f"To store them all the same, pass {ignore_flags}."
            )
        if self.doubtful.count:
            findings.warn(f"{column} says {self.doubtful.describe()}. Their values were stored.")


def _flagged_columns(flag: Header, flags: dict[str, Header], values: dict[str, Header]) -> list[str]:
    """Return the columns of values that a flag is about.

    That is the column that it names, as "A quality" does. Otherwise, if several flags stand among the values, it is the
    nearest column before the flag. Otherwise it is all of them.
    """
    subject = _FLAG_HEADER.sub("", normalize_name(flag.text))
    named_columns = [
        name
        for name, header in values.items()
        if subject in (normalize_name(header.text), normalize_name(code_in_header(header)), header.stem)
    ]
    if named_columns:
        return named_columns
    columns_before = [name for name, header in values.items() if header.index < flag.index]
    first_flag_index = min(header.index for header in flags.values())
    are_interleaved = len(flags) > 1 and any(header.index > first_flag_index for header in values.values())
    if columns_before and are_interleaved:
        return [max(columns_before, key=lambda name: values[name].index)]
    return list(values)


def _classify(words: Collection[str], header: Header) -> dict[str, _Quality]:
    """Return the quality that each of a column's distinct flags means."""
    # OPC's codes are bad below 64, and good from 192. In a column without a 192, 0 may as well mean "no flag".
    is_opc = "192" in words
    asks_if_valid = normalize_name(header.text).removeprefix("is") in ("valid", "good", "ok")
    return {word: _quality_of(word.lower(), is_opc=is_opc, asks_if_valid=asks_if_valid) for word in words}


def _quality_of(word: str, *, is_opc: bool, asks_if_valid: bool) -> _Quality:
    """Interpret a flag in lower case. `asks_if_valid` is for a column such as "Is valid", whose flags are yes or no."""
    if re.fullmatch(r"0x[0-9a-f]{8}", word):  # OPC UA's status code, whose top two bits are its severity.
        return _QUALITY_BY_OPC_UA_SEVERITY[int(word, 16) >> 30]
    if re.match(_GOOD_FLAG, word):
        return "good"
    if asks_if_valid:
        if word == "1":
            return "good"
        if word in ("0", "false", "no", "n"):
            return "bad"
    elif word == "0" and not is_opc:
        return "good"
    is_bad_opc_code = is_opc and word.isascii() and word.isdigit() and len(word) < 3 and int(word) < 64
    return "bad" if is_bad_opc_code or re.search(_BAD_FLAG, word) else "doubtful"
