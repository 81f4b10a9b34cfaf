"""Parse one column's header into its stem, unit and time zone, whatever its case and spacing."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache

from app.errors import InvalidInputError
from app.formats.cells.units_and_timezones import MeasurementUnit, find_timezone, find_units, parse_unit
from app.formats.findings import quoted
from app.formats.tables.advice import column_example
from app.remedies import Wording, joined, pass_option, sentence
from app.schemas.base.kinds import READING_KINDS, RECORD_KINDS

_UNIT_BY_SUFFIX = {unit.lower(): unit for unit in ("MWh", "kWh", "GWh", "MW", "kW", "GW")}
_UNITS_ROW_FILLER = re.compile(r"|local(time)?|units?|uom|[dmyhs]{4,}")
"""What else a row of units may have, once normalised: a blank, a label, or a date's format such as ddmmyyyy."""
_MAX_SEARCHED_LENGTH = 200
"""How much of a header is searched for a unit or a time zone."""
_MAX_TIMEZONE_CELL_LENGTH = 24

SYNONYMS = {
    "area": ("areacode", "areaid", "region", "regionid", "forecastarea"),
    "unit": ("unitcode", "unitid", "duid"),
    "node": ("nodecode", "nodeid"),
    "timestamp": ("datetime",),
    "intervalstart": ("intervalstarting", "intervalbeginning", "periodstart", "periodstarting", "starttime"),
    "intervalend": ("intervalending", "periodend", "periodending", "endtime"),
    "date": ("day", "tradingdate", "tradingday", "deliverydate"),
    "period": (
        "periodnumber",
        "periodno",
        "periodid",
        "tradingperiod",
        "settlementperiod",
        "intervalnumber",
        "interval",
    ),
    "hourending": ("he", "hourend"),
    "hourbeginning": ("hourstarting", "hourstart"),
    "issuedat": ("issued", "issuetime"),
    "metered": ("meteredquantity", "meteredenergy"),
    "installedcapacity": ("capacity",),
}
"""The other normalised names for each stem. To accept another name for a column, add it here."""
_LOOSE_STEMS = {
    "datetimebeginning": "intervalstart",
    "datetimeending": "intervalend",
    "hrend": "hourending",
    "hrending": "hourending",
    "hb": "hourbeginning",
    "datehe": "hourending",
} | dict.fromkeys(("settlementdate", "operatingdate", "operatingday", "operday", "oprdt", "marketday"), "date")
"""Names that give a stem only loosely, so that they give way to any surer column for the same role."""
_STEM_OF_SYNONYM = {synonym: stem for stem, synonyms in SYNONYMS.items() for synonym in synonyms}


def normalize_name(text: str) -> str:
    """Return only a name's letters and digits, in lower case: `intervalend` for "Interval End"."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())


def stem_of(role: str) -> str:
    """Return a role's normalised name without its unit: `demand` for `demand_mw`."""
    return normalize_name(re.sub(r"_mwh?$", "", role))


def unit_of_role(role: str) -> str | None:
    """Return the "mw" or "mwh" with which a role's name ends, or None if it has neither."""
    suffix = role.rpartition("_")[2]
    return suffix if suffix in ("mw", "mwh") else None


_FIELDS = [name for kind in (READING_KINDS | RECORD_KINDS).values() for name in kind.fields]
STEMS = frozenset({*map(stem_of, _FIELDS), *SYNONYMS, "time", "hour", "quality"})
"""Every stem that a header can have."""


class MatchConfidence(IntEnum):
    """How surely a header names its stem. Of several columns for one role, the surest is taken."""

    LOOSE = 0
    """The stem was found only by dropping a part of the header, or among the `_LOOSE_STEMS`, or not at all."""
    EXACT = 1
    """The header is a known name, perhaps followed by a common unit or by UTC."""
    RENAMED = 2
    """The user named the column, with the `column` option."""


@dataclass(frozen=True)
class Header:
    """One column's heading, and what is known from it."""

    index: int
    """The column's position, counted from 0."""
    text: str
    """The heading as the file has it."""
    stem: str | None
    """None if the heading is not a name that Nodecast knows."""
    unit: MeasurementUnit | None = None
    timezone: str | None = None
    """The zone of the column's times, as `find_timezone` gives it."""
    is_ignored: bool = False
    """Whether the column is left out without a warning, as when it has no name or the user said to ignore it."""
    confidence: MatchConfidence = MatchConfidence.EXACT
    is_unit_from_user: bool = False
    """Whether the user gave the unit, so that nothing in the file can contradict it."""

    @property
    def power_of_ten(self) -> int:
        """The scale that converts the column's values to MW or MWh. It is 0 if there is no unit."""
        return self.unit.power_of_ten if self.unit else 0


def read_header(index: int, text: str, new_name: str | None = None) -> Header:
    """Parse a heading. `new_name` is what the user renamed the column to, and is empty to ignore the column.

    A renamed column keeps the unit in its own heading, unless the new name plainly states one.
    """
    original = _parse_header(index, text)
    if new_name is None:
        return original
    renamed = _parse_header(index, new_name)
    # `load_mw` only names Nodecast's column, while `load_kw` and `load (MW)` say what the file's column holds.
    has_brackets = "(" in new_name or "[" in new_name
    states_unit = renamed.unit is not None and (has_brackets or renamed.power_of_ten != 0)
    return replace(
        renamed,
        text=text,
        unit=renamed.unit if states_unit else original.unit,
        timezone=renamed.timezone or original.timezone,
        confidence=MatchConfidence.RENAMED,
        is_unit_from_user=states_unit,
    )


@lru_cache(maxsize=4096)
def _parse_header(index: int, text: str) -> Header:
    """Parse a heading as it is written: as an exact match if it is one, and otherwise loosely."""
    name = normalize_name(text)
    for suffix in ("", "utc", *_UNIT_BY_SUFFIX):
        stem = _known_stem(name.removesuffix(suffix)) if name.endswith(suffix) else None
        if stem:
            unit = parse_unit(_UNIT_BY_SUFFIX[suffix]) if suffix in _UNIT_BY_SUFFIX else None
            return Header(index, text, stem, unit, timezone="UTC" if suffix == "utc" else None)

    searched_text = text[:_MAX_SEARCHED_LENGTH]
    unit = next(iter(find_units(searched_text, is_header=True)), None)
    timezone = find_timezone(searched_text, is_header=True)
    bare_name = normalize_name(_without_qualifier(searched_text))
    # A qualifier can be dropped only if it is understood: "Demand (kW)" is demand, but "Demand (forecast)" is not.
    is_qualifier_understood = timezone or (unit and unit.base_unit) or "local" in name
    stem = _known_stem(bare_name) if is_qualifier_understood else None
    stem = stem or _LOOSE_STEMS.get(name) or _LOOSE_STEMS.get(bare_name)
    return Header(index, text, stem, unit, timezone, is_ignored=not name, confidence=MatchConfidence.LOOSE)


def _without_qualifier(text: str) -> str:
    """Return a heading without the brackets at its end, or else without a last word that is a time zone."""
    without_brackets = re.sub(r"\s*[(\[].*[)\]]$", "", text)
    if without_brackets != text:
        return without_brackets
    last_word = re.split("[ _]", text)[-1]
    if find_timezone(last_word, is_header=True):
        return re.sub(r"[ _][^ _]+$", "", text)
    return text


def _known_stem(name: str) -> str | None:
    """Return the stem that a normalised name is, or is a synonym of, or None."""
    stem = _STEM_OF_SYNONYM.get(name, name)
    return stem if stem in STEMS else None


def code_in_header(header: Header) -> str:
    """Return a wide table's heading without a unit of real power or energy: `SOLAR_1` for `SOLAR_1 (kWh)`."""
    match = re.fullmatch(r"(?P<code>.+?)\s*[(\[]\s*(?P<unit>\w+)\s*[)\]]", header.text)
    if match:
        unit = parse_unit(match["unit"])
        if unit and unit.base_unit:
            return match["code"]
    return header.text


def parse_column_mapping(pairs: Sequence[str]) -> dict[str, str]:
    """Parse the `column` options, each "Their name:our_name", into the new name for each normalised heading.

    An empty new name ignores the column. Raises InvalidInputError if a pair has no colon or an unknown new name.
    """
    mapping = {}
    for pair in pairs:
        their_name, colon, new_name = pair.rpartition(":")
        if not colon or (new_name.strip() and read_header(0, new_name).stem is None):
            subject = Wording(api=f"column={quoted(pair)}", command=quoted(pair), console=quoted(pair))
            raise InvalidInputError(
                joined(subject, " does not name one of our columns."),
                sentence(
                    "Write it as, for example, ",
                    column_example("Total load:demand_mw"),
                    ", or as ",
                    column_example("Remarks:"),
                    " to ignore a column.",
                ),
                field="column",
            )
        mapping[normalize_name(their_name)] = new_name.strip()
    return mapping


def read_headers(cells: Sequence[str], mapping: dict[str, str]) -> list[Header]:
    """Parse a row of headings, renaming those that are in the `mapping` from `parse_column_mapping`."""
    return [read_header(index, text, mapping.get(normalize_name(text))) for index, text in enumerate(cells)]


def with_units_row(headers: list[Header], cells: list[str], *, is_below_header: bool) -> list[Header] | None:
    """Return the headers with the units and time zones in a row beside them, or None if the row holds anything else.

    A unit in the row below the header overrules the header's own. One in the row above must agree with it, or this
    raises InvalidInputError. A unit that the user gave overrules both.
    """
    cells = cells + [""] * (len(headers) - len(cells))
    if not any(cells) or any(cells[len(headers) :]):
        return None
    units = [parse_unit(cell) for cell in cells]
    timezones = [
        find_timezone(cell, is_header=True) if len(cell) <= _MAX_TIMEZONE_CELL_LENGTH else None for cell in cells
    ]
    for cell, unit, timezone in zip(cells, units, timezones, strict=True):
        if not unit and not timezone and not _UNITS_ROW_FILLER.fullmatch(normalize_name(cell)):
            return None
    # A row of nothing but filler still counts below the header, where it would otherwise be read as data.
    if not is_below_header and not any(units) and not any(timezones):
        return None

    merged = []
    for header, row_unit, row_timezone in zip(headers, units, timezones, strict=False):
        unit = header.unit
        if row_unit and not header.is_unit_from_user:
            if not is_below_header and header.unit and not row_unit.is_equivalent_to(header.unit):
                raise unit_conflict_error(header, row_unit, "the cell above it")
            unit = row_unit
        merged.append(replace(header, unit=unit, timezone=row_timezone or header.timezone))
    return merged


def pass_unit_option(header: Header, *unit_texts: str) -> Wording:
    """Return the phrase that tells a reader to state a known column's unit, such as 'pass column="Load:load (kW)"'.

    Several units are alternatives.
    """
    return pass_option("column", *(f"{header.text}:{header.stem} ({unit_text})" for unit_text in unit_texts))


def unit_conflict_error(header: Header, other_unit: MeasurementUnit, other_place: str) -> InvalidInputError:
    """Return the refusal of a column whose heading states one unit, while another place in the file states another."""
    assert header.unit is not None
    cause = f"Column {quoted(header.text)} is in {header.unit.text}, but {other_place} says {other_unit.text}."
    convertible_units = [unit.text for unit in (other_unit, header.unit) if unit.base_unit]
    if not header.stem or not convertible_units:
        return InvalidInputError(cause, "Correct one of them.", type="conflicting_values")
    remedy = sentence("Say which is right: ", pass_unit_option(header, *convertible_units), ".")
    return InvalidInputError(cause, remedy, type="conflicting_values", field="column")
