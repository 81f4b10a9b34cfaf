"""What a column's header means, whatever its case, spacing and unit."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache

from app.errors import InvalidInputError
from app.formats.cells.units_and_timezones import MeasurementUnit, find_timezone, find_units, parse_unit
from app.formats.findings import quoted
from app.remedies import query_parameter
from app.schemas.base.kinds import READING_KINDS, RECORD_KINDS

_WRITTEN = {unit.lower(): unit for unit in ("MWh", "kWh", "GWh", "MW", "kW", "GW")}
_BESIDE_UNITS = re.compile(r"|local(time)?|units?|uom|[dmyhs]{4,}")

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
_LOOSE_STEMS = {
    "datetimebeginning": "intervalstart",
    "datetimeending": "intervalend",
    "hrend": "hourending",
    "hrending": "hourending",
    "hb": "hourbeginning",
    "datehe": "hourending",
} | dict.fromkeys(("settlementdate", "operatingdate", "operatingday", "operday", "oprdt", "marketday"), "date")
"""These give way to any other column for the same role."""
_STEM_OF_SYNONYM = {synonym: stem for stem, synonyms in SYNONYMS.items() for synonym in synonyms}


def normalize_name(text: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())


def stem_of(role: str) -> str:
    """A role's name without its unit: `demand` for demand_mw."""
    return normalize_name(re.sub(r"_mwh?$", "", role))


def unit_of_role(role: str) -> str | None:
    return suffix if (suffix := role.rpartition("_")[2]) in ("mw", "mwh") else None


_FIELDS = [name for kind in (READING_KINDS | RECORD_KINDS).values() for name in kind.fields]
STEMS = frozenset({*map(stem_of, _FIELDS), *SYNONYMS, "time", "hour", "quality"})


class MatchConfidence(IntEnum):
    """Of several columns for one role, the surest is taken."""

    LOOSE = 0
    EXACT = 1
    RENAMED = 2


@dataclass(frozen=True)
class Header:
    index: int
    text: str
    stem: str | None
    """None if the header is not one of ours."""
    unit: MeasurementUnit | None = None
    timezone: str | None = None
    is_ignored: bool = False
    confidence: MatchConfidence = MatchConfidence.EXACT
    is_unit_from_user: bool = False
    """The user has given its unit, so nothing in the file can contradict it."""

    @property
    def power_of_ten(self) -> int:
        return self.unit.power_of_ten if self.unit else 0


def read_header(index: int, text: str, meaning: str | None = None) -> Header:
    """`meaning` is the name that the user gave it."""
    header = _as_written(index, text)
    if meaning is None:
        return header
    ours = _as_written(index, meaning)
    # `load_mw` only names our column, while `load_kw` and `load (MW)` say what theirs holds.
    states_unit = ours.unit is not None and ("(" in meaning or "[" in meaning or ours.power_of_ten != 0)
    return replace(
        ours,
        text=text,
        unit=ours.unit if states_unit else header.unit,
        timezone=ours.timezone or header.timezone,
        confidence=MatchConfidence.RENAMED,
        is_unit_from_user=states_unit,
    )


@lru_cache(maxsize=4096)
def _as_written(index: int, text: str) -> Header:
    name = normalize_name(text)
    for suffix in ("", "utc", *_WRITTEN):
        if name.endswith(suffix) and (stem := _known_stem(name.removesuffix(suffix))):
            return Header(index, text, stem, parse_unit(_WRITTEN.get(suffix, "")), "UTC" if suffix == "utc" else None)
    text_head = text[:200]
    unit, clock = next(iter(find_units(text_head, is_header=True)), None), find_timezone(text_head, is_header=True)
    bare = re.sub(r"\s*[(\[].*[)\]]$", "", text_head)
    if bare == text_head:
        bare = re.sub(r"[ _][^ _]+$", "", bare) if find_timezone(re.split("[ _]", bare)[-1], is_header=True) else bare
    stem = _known_stem(normalize_name(bare)) if clock or (unit and unit.base_unit) or "local" in name else None
    stem = stem or _LOOSE_STEMS.get(name) or _LOOSE_STEMS.get(normalize_name(bare))
    return Header(index, text, stem, unit, clock, is_ignored=not name, confidence=MatchConfidence.LOOSE)


def _known_stem(name: str) -> str | None:
    return stem if (stem := _STEM_OF_SYNONYM.get(name, name)) in STEMS else None


def code_in_header(header: Header) -> str:
    """A wide table's header without its unit: `SOLAR_1` for `SOLAR_1 (kWh)`."""
    parts = re.fullmatch(r"(.+?)\s*[(\[]\s*(\w+)\s*[)\]]", header.text)
    return parts[1] if parts and (unit := parse_unit(parts[2])) and unit.base_unit else header.text


def parse_column_mapping(pairs: Sequence[str]) -> dict[str, str]:
    """The `column` parameters, as our name for each compacted header."""
    mapping = {}
    for pair in pairs:
        theirs, colon, ours = pair.rpartition(":")
        if not colon or (ours.strip() and read_header(0, ours).stem is None):
            raise InvalidInputError(
                f"column={quoted(pair)} does not name one of our columns. Write it as, for example, "
                "column=Total load:demand_mw, or as column=Remarks: to ignore a column."
            )
        mapping[normalize_name(theirs)] = ours.strip()
    return mapping


def read_headers(cells: Sequence[str], mapping: dict[str, str]) -> list[Header]:
    return [read_header(index, text, mapping.get(normalize_name(text))) for index, text in enumerate(cells)]


def with_units_row(headers: list[Header], cells: list[str], *, wins: bool) -> list[Header] | None:
    """The headers with their units and clocks, if this row beside them holds nothing else."""
    cells = cells + [""] * (len(headers) - len(cells))
    if not any(cells) or any(cells[len(headers) :]):
        return None
    stated = [(parse_unit(cell), find_timezone(cell, is_header=True) if len(cell) < 25 else None) for cell in cells]
    is_stated = [bool(unit or clock) for unit, clock in stated]
    others = [normalize_name(cell) for cell, known in zip(cells, is_stated, strict=True) if not known]
    if not all(_BESIDE_UNITS.fullmatch(name) for name in others) or not (any(is_stated) or wins):
        return None
    merged = []
    for header, (unit, clock) in zip(headers, stated, strict=False):
        if (
            unit
            and not wins
            and header.unit
            and not unit.is_equivalent_to(header.unit)
            and not header.is_unit_from_user
        ):
            raise unit_conflict_error(header, unit, "the cell above it")
        merged.append(
            replace(
                header,
                unit=header.unit if header.is_unit_from_user else unit or header.unit,
                timezone=clock or header.timezone,
            )
        )
    return merged


def format_unit_parameter(header: Header, unit: str) -> str:
    return query_parameter("column", f"{header.text}:{header.stem} ({unit})")


def unit_conflict_error(header: Header, unit: MeasurementUnit, source: str) -> InvalidInputError:
    assert header.unit is not None
    options = [format_unit_parameter(header, each.text) for each in (unit, header.unit) if each.base_unit]
    remedy = f"Say which is right: pass {' or '.join(options)}." if header.stem and options else "Correct one of them."
    return InvalidInputError(
        f"Column {quoted(header.text)} is in {header.unit.text}, but {source} says {unit.text}. {remedy}"
    )
