"""Columns that say how far the values beside them can be trusted."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import reduce

import polars as pl

from app.errors import join_names
from app.formats.containers.spill import BufferedChunks
from app.formats.findings import Findings, quoted
from app.formats.tables.headers import Header, MatchConfidence, code_in_header, normalize_name
from app.formats.tables.sheet import Sheet
from app.remedies import query_parameter

_NAME = re.compile(
    r"(?:data|value)?(?:quality|status|flag|validity|qc|qual)(?:flags?|codes?|status|method)?\d*$|^(?:is)?(?:valid|good|ok)$"
)
_OF_THE_CALENDAR = re.compile(r"dst|repeat|daylight|holiday|weekend|peak")
_BAD = (
    r"bad|invalid|not ?valid|fail|error|fault|missing|no ?data|\bnull\b|time ?out|not ?connected|comm.*los[st]|rejected"
)
_GOOD = r"^(|-|good.*|ok|valid|validated|actual|a|normal|measured|final|verified|true|yes|y|192|216|none|no ?errors?)$"
STAND_IN_COLUMN = "stand_in"
"""Our own exports name there the fields of a row that are not real values."""


def find_quality_columns(sheet: Sheet) -> list[Header]:
    return [header for header in sheet.headers if not header.is_ignored and _is_quality(sheet, header)]


def _is_quality(sheet: Sheet, header: Header) -> bool:
    if header.stem or header.confidence == MatchConfidence.RENAMED:
        return header.stem == "quality"
    if not (name := _NAME.search(normalize_name(header.text))):
        return _holds_verdicts(sheet.first_cells(header))
    if _OF_THE_CALENDAR.search(normalize_name(header.text)):
        return False
    # In a wide table a node could have such a name, but it would hold numbers.
    return (
        ("qual" in name[0] and not name.start())
        or "quality" in name[0]
        or not any(re.match(r"[-+]?\d", cell) for cell in sheet.first_cells(header))
    )


def _holds_verdicts(cells: list[str]) -> bool:
    """Without a Good in sight, the column may be a node's, with Bad where its numbers should be."""
    return "good" in map(str.lower, cells) and not any(re.match(r"[-+]?\d", cell) for cell in cells)


def blank_bad_values(
    sheet: Sheet, pieces: Iterable[pl.DataFrame], flags: dict[str, Header], values: dict[str, Header]
) -> Iterable[pl.DataFrame]:
    """Blank the values that are flagged bad. The keys of `flags` and of `values` are columns of the pieces."""
    if not flags:
        return pieces
    held, words = BufferedChunks(pieces), {name: dict[str, None]() for name in flags}
    for piece in held:
        for name, found in words.items():
            found |= dict.fromkeys(piece[name].unique().str.strip_chars().fill_null(""))
    judges = [_Judge(n, h, _judged(h, flags, values), _meanings(words[n], h)) for n, h in flags.items()]

    def judged() -> Iterator[pl.DataFrame]:
        for cells in held:
            yield reduce(lambda kept, judge: judge.blank_bad_values(kept), judges, cells)
        for judge in judges:
            judge.report(sheet.findings)

    return judged()


@dataclass
class _Judge:
    """One column of flags."""

    name: str
    header: Header
    value_columns: list[str]
    meanings: dict[str, str]
    counts: Counter[str] = field(default_factory=Counter)
    first_rows: dict[str, int] = field(default_factory=dict)
    words_by_meaning: dict[str, dict[str, None]] = field(default_factory=lambda: {"bad": {}, "doubtful": {}})

    def blank_bad_values(self, cells: pl.DataFrame) -> pl.DataFrame:
        words = cells[self.name].str.strip_chars().fill_null("")
        has_value = cells.select(
            pl.any_horizontal(pl.lit(False), *(pl.col(n).is_not_null() for n in self.value_columns))
        ).to_series()
        for meaning, said in self.words_by_meaning.items():
            chosen = words.is_in([word for word, found in self.meanings.items() if found == meaning]) & has_value
            if not chosen.any():
                continue
            said |= dict.fromkeys(words.filter(chosen).unique(maintain_order=True).head(4))
            self.counts[meaning] += int(chosen.sum())
            self.first_rows.setdefault(meaning, cells["row"].filter(chosen)[0])
            if meaning == "bad":
                cells = cells.with_columns(pl.when(~chosen).then(n).alias(n) for n in self.value_columns)
        return cells

    def report(self, findings: Findings) -> None:
        for meaning in (meaning for meaning in self.words_by_meaning if self.counts[meaning]):
            said = join_names(map(quoted, list(self.words_by_meaning[meaning])[:4]))
            rows = f"{self.counts[meaning]:,} rows, from row {self.first_rows[meaning]}"
            if meaning == "doubtful":
                findings.warn(f"Column {quoted(self.header.text)} says {said} in {rows}. Their values were stored.")
            else:
                findings.warn(
                    f"Column {quoted(self.header.text)} says {said} in {rows}, so their values were read as blank. "
                    f"To store them all the same, pass {query_parameter('column', f'{self.header.text}:')}."
                )


def _judged(flag: Header, flags: dict[str, Header], values: dict[str, Header]) -> list[str]:
    """The columns that a flag is about: the one that it names, or the one before it if several have one, or all."""
    subject = _NAME.sub("", normalize_name(flag.text))
    names = {name: {normalize_name(h.text), normalize_name(code_in_header(h)), h.stem} for name, h in values.items()}
    if named := [name for name, known in names.items() if subject in known]:
        return named
    before = [name for name, header in values.items() if header.index < flag.index]
    first_flag = min(header.index for header in flags.values())
    if before and len(flags) > 1 and any(header.index > first_flag for header in values.values()):
        return [max(before, key=lambda name: values[name].index)]
    return list(values)


def _meanings(words: Collection[str], header: Header) -> dict[str, str]:
    # OPC's codes are bad below 64, and good from 192. Without a 192 in sight, 0 may as well mean "no flag".
    is_opc, asks_if_valid = "192" in words, normalize_name(header.text).removeprefix("is") in ("valid", "good", "ok")

    def meaning(word: str) -> str:
        if re.fullmatch(r"0x[0-9a-f]{8}", word):  # OPC UA's status code, whose top two bits are its severity.
            return ("good", "doubtful", "bad", "bad")[int(word, 16) >> 30]
        if re.match(_GOOD, word) or word == ("1" if asks_if_valid else "" if is_opc else "0"):
            return "good"
        is_denied = asks_if_valid and word in ("0", "false", "no", "n")
        is_bad_code = is_opc and word.isascii() and word.isdigit() and len(word) < 3 and int(word) < 64
        return "bad" if re.search(_BAD, word) or is_denied or is_bad_code else "doubtful"

    return {word: meaning(word.lower()) for word in words}
