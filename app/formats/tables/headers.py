"""What a column's header means, whatever its case, spacing and unit."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

from app.errors import InvalidInputError
from app.formats.findings import quoted
from app.formats.kinds import KINDS, RECORD_KINDS

UNITS = {
    "mwh": ("mwh", 0),
    "kwh": ("mwh", -3),
    "gwh": ("mwh", 3),
    "mw": ("mw", 0),
    "kw": ("mw", -3),
    "gw": ("mw", 3),
}
"""Each unit that a header may name, with our unit and the power of ten that converts to it."""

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
_STEM_OF_SYNONYM = {synonym: stem for stem, synonyms in SYNONYMS.items() for synonym in synonyms}


def compact(text: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())


def stem_of(role: str) -> str:
    """A role's name without its unit: `demand` for demand_mw."""
    return compact(re.sub(r"_mwh?$", "", role))


def unit_of(role: str) -> str | None:
    return suffix if (suffix := role.rpartition("_")[2]) in ("mw", "mwh") else None


_FIELDS = [name for kind in (KINDS | RECORD_KINDS).values() for name in kind.fields]
STEMS = frozenset({*map(stem_of, _FIELDS), *SYNONYMS, "time", "hour"})


@dataclass(frozen=True)
class Header:
    index: int
    text: str
    stem: str | None
    """None if the header is not one of ours."""
    unit: str | None = None
    power_of_ten: int = 0
    is_utc: bool = False
    is_ignored: bool = False


def read_header(index: int, text: str, meaning: str | None = None) -> Header:
    name = compact(text if meaning is None else meaning)
    for suffix in ("", "utc", *UNITS):
        stem = name.removesuffix(suffix)
        if name.endswith(suffix) and (stem := _STEM_OF_SYNONYM.get(stem, stem)) in STEMS:
            unit, power_of_ten = UNITS.get(suffix, (None, 0))
            return Header(index, text, stem, unit, power_of_ten, is_utc=suffix == "utc")
    return Header(index, text, None, is_ignored=not name)


def code_and_unit(text: str) -> tuple[str, str | None, int]:
    """A wide table's header, such as `SOLAR_1 (kWh)`: its code, our unit and the power of ten."""
    parts = re.fullmatch(r"(.+?)\s*[(\[]\s*(\w+)\s*[)\]]", text)
    return (parts[1], *UNITS[parts[2].lower()]) if parts and parts[2].lower() in UNITS else (text, None, 0)


def parse_mapping(pairs: Sequence[str]) -> dict[str, str]:
    """The `column` parameters, as our name for each compacted header."""
    mapping = {}
    for pair in pairs:
        theirs, colon, ours = pair.rpartition(":")
        if not colon or (ours.strip() and read_header(0, ours).stem is None):
            raise InvalidInputError(
                f"column={quoted(pair)} does not name one of our columns. Write it as, for example, "
                "column=Total load:demand_mw, or as column=Remarks: to ignore a column."
            )
        mapping[compact(theirs)] = ours.strip()
    return mapping


def read_headers(cells: Sequence[str], mapping: dict[str, str]) -> list[Header]:
    return [read_header(index, text, mapping.get(compact(text))) for index, text in enumerate(cells)]


def with_units_row(headers: list[Header], rows_below: list[list[str]]) -> list[Header] | None:
    """The headers with their units, if the row below them holds nothing but units."""
    cells = [compact(cell) for row in rows_below for cell in row]
    if (
        not any(any(row) for row in rows_below)
        or len(cells) != len(headers)
        or not set(cells) <= {"", "utc", "local", *UNITS}
    ):
        return None
    return [
        replace(header, unit=UNITS[cell][0], power_of_ten=UNITS[cell][1])
        if cell in UNITS
        else replace(header, is_utc=header.is_utc or cell == "utc")
        for header, cell in zip(headers, cells, strict=True)
    ]
