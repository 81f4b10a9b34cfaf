"""The unit and the clock that a header, a title or a note states."""

import re
import unicodedata
from typing import NamedTuple

from app.calc.base.clock import MarketClock, zone_names
from app.errors import InvalidInputError
from app.formats.cells.date_text import ZONE_OFFSET_HOURS


class MeasurementUnit(NamedTuple):
    text: str
    base_unit: str | None
    """`mw` or `mwh`. None for a quantity that is neither."""
    power_of_ten: int = 0
    """What converts it to ours."""

    def is_equivalent_to(self, other: "MeasurementUnit") -> bool:
        return self[1:] == other[1:]


_POWERS_OF_TEN = {"": -6, "k": -3, "m": 0, "g": 3, "t": 6}
_PREFIXES = {"kilo": "k", "mega": "m", "giga": "g"}
_REAL = re.compile(r"([kmgt]?)w(h|hr|hrs|hd)?(?:e|ac)?")
_NOT_REAL = re.compile(r"[kmg]va(r|h|rh)?|vars?")
# These are ordinary words or letters too, so they count only alone or in brackets.
_OTHERS = re.compile(r"va|k?a|amps?|k?v|volts?|hz|%|p\.?u\.?|\W?[cf]|deg ?[cf]|m/s|w/m2|.*/ ?[km]wh?|[gm]j|mmbtu")
_QUANTITIES = {"amps": "amperes", "amperes": "amperes", "voltage": "volts", "apparent": "MVA", "reactive": "MVAr"}


def parse_unit(text: str) -> MeasurementUnit | None:
    """The unit that is the whole of the text."""
    written = text.strip(" ()[]")
    name = unicodedata.normalize("NFKC", written).lower()
    spelt = re.sub(r"[-. \u00b7]", "", name).replace("watt", "w").replace("hour", "h").removesuffix("s")
    for prefix, letter in _PREFIXES.items():
        spelt = spelt.replace(prefix, letter)
    if (parts := _REAL.fullmatch(spelt)) and name != "mws":
        return MeasurementUnit(written, "mwh" if parts[2] else "mw", _POWERS_OF_TEN[parts[1]])
    return MeasurementUnit(written, None) if _NOT_REAL.fullmatch(name) or _OTHERS.fullmatch(name) else None


def find_units(text: str, *, is_header: bool = False) -> list[MeasurementUnit]:
    """Not those that follow a number, as in `50 MW plant`, nor those of a rate, as in `$/MWh`."""
    bracketed = [unit for part in re.findall(r"[(\[]([^()\[\]]+)[)\]]", text) if (unit := parse_unit(part))]
    # In a title, (A) or (c) is more likely a footnote.
    if bracketed := [
        unit for unit in bracketed if is_header or unit.base_unit or _NOT_REAL.fullmatch(unit.text.lower())
    ]:
        return bracketed
    text = re.sub(r"(?<=[a-z]{2})(?=[KMG](?:[Ww][Hh]?|VA[Rr]?)$)|(?<=[a-z]{2})(?=kW[Hh]?$)", " ", text)
    text = re.sub(r"(?i)(watt)[- ](hour)", r"\1\2", text)
    amount = r"(?<![\w.])\d[\d.,]*" if is_header else r"(?<![\w./-])(?!20(?!00)[0-4]\d )\d[\d.,]*[ -]?"
    text = re.sub(rf"(?i)({amount}|(?<!w)(?<!wh)/ ?|\bper )[a-z]+", " ", text)
    words = [word for word in re.findall(r"[^\W_]+", text) if len(word) > 1 and word.lower() not in ("we", "ws")]
    units = filter(None, map(parse_unit, words))
    named = [unit for unit in units if unit.base_unit or _NOT_REAL.fullmatch(unit.text.lower())]
    implied = [
        MeasurementUnit(_QUANTITIES[word.lower()], None) for word in words if is_header and word.lower() in _QUANTITIES
    ]
    return named or implied


_PREVAILING = {
    r"cet ?/ ?cest|cet|cest|central european time": "Europe/Brussels",
    r"eet ?/ ?eest|eet|eest": "Europe/Athens",
    r"wet ?/ ?west": "Europe/Lisbon",
    r"gmt ?/ ?bst|uk time": "Europe/London",
    r"est ?/ ?edt|edt ?/ ?est|ept|eastern (prevailing )?time": "America/New_York",
    r"cst ?/ ?cdt|cdt ?/ ?cst|cpt|central (prevailing )?time": "America/Chicago",
    r"mst ?/ ?mdt|mdt ?/ ?mst|mpt|mountain (prevailing )?time": "America/Denver",
    r"pst ?/ ?pdt|pdt ?/ ?pst|ppt|pacific (prevailing )?time": "America/Los_Angeles",
    r"aest ?/ ?aedt": "Australia/Sydney",
    r"nzst ?/ ?nzdt": "Pacific/Auckland",
    r"nem time": "Australia/Brisbane",
    r"aus eastern standard time": "Australia/Sydney",
}
_SPELT_OUT = {
    r"(coordinated )?universal (coordinated )?time": "UTC",
    r"greenwich mean time": "GMT",
    r"british summer time": "BST",
    r"philippines? (standard )?time": "PHT",
    r"singapore (standard )?time": "SGT",
    r"(australian (eastern|central|western)|new zealand|eastern|central|mountain|pacific) (standard|daylight)"
    r"(?= (savings? )?time)": None,
}
"""None stands for the initials."""
_OF_A_CLOCK = re.compile(r"(?i)^\W*(time ?zone|tz)\b\W*\w|\b(standard|summer|daylight|mean) time\b")
_ABBREVIATIONS = r"[ecmp][sd]t|a[ecw][sd]t|nz[sd]t|gmt|bst|ist|sgt|pht|jst|hkt"
_OFFSET = re.compile(r"(?i)(?<![a-z])(?:utc|gmt) ?([-+\u2212]) ?(\d\d?)(?::?(\d\d))?(?!\d)")


def find_timezone(text: str, *, is_header: bool = False) -> str | None:
    """A time zone's name, or an abbreviation in capitals, whose meaning can depend on the area.

    In a title, one that follows a time of day belongs to that time, as in `Printed at 10:15 UTC`.
    """
    if not is_header:
        text = re.sub(r"(?i)\d:\d\d(:\d\d)?( ?[ap]m)? ?\(?[a-z]{1,4}([-+][\d:]+)?", " ", text)
    for name in re.findall(r"[A-Z][a-z]+/[A-Za-z_/-]+", text):
        if name in zone_names():
            return str(name)
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z])|_", " ", text)
    words = re.sub(r"(?i)(?:\b|(?<=date|time|tamp))(utc|gmt)(?=date|time|\b)", r" \1 ", words)
    for pattern, zone in _PREVAILING.items():
        if (found := re.search(rf"(?i)\b({pattern})\b", words)) and (
            is_header or not found[0].istitle() or " " in found[0]
        ):
            return zone
    if offset := _OFFSET.search(text):
        zone = fixed_offset_timezone(int(offset[2]) * (1 if offset[1] == "+" else -1))
        return zone if zone in zone_names() and not int(offset[3] or 0) else offset[0].upper()
    if re.search(r"(?i)\b(utc|zulu)\b", words) or (is_header and re.search(r"(?i)(date|time).*[(\[]z[)\]]", text)):
        return "UTC"
    for pattern, abbreviation in _SPELT_OUT.items():
        if found := re.search(rf"(?i)\b{pattern}", words):
            return abbreviation or "".join(word[0] for word in found[0].upper().split()) + "T"
    found = re.search(rf"(?i)\b({_ABBREVIATIONS})\b", words)
    return found[0].upper() if found and (is_header or found[0].isupper()) else None


def mentions_timezone(note: str) -> bool:
    return _OF_A_CLOCK.search(note) is not None and "local time" not in note.lower()


def fixed_offset_timezone(hours: int) -> str:
    return f"Etc/GMT{-hours:+d}"  # These zones have their signs reversed.


def resolve_timezone(clock: str | None, area_clock: MarketClock | None = None) -> str | None:
    """The time zone that `clock_in` found. An abbreviation means what it does in the area, if it is used there."""
    if clock is None or (clock in zone_names() and clock.lower() not in ("est", "mst", "gmt")):
        return clock
    in_area = area_clock.abbreviations() if area_clock else {}
    if area_clock and list(in_area) == [clock]:
        return area_clock.timezone
    if (hours := in_area.get(clock, ZONE_OFFSET_HOURS.get(clock.lower()))) is None or hours % 1:
        raise InvalidInputError(
            f"The file says that its times are in {clock}, which does not name one time zone. Pass timezone, with a "
            "name such as Asia/Kolkata or an offset such as UTC-6."
        )
    return fixed_offset_timezone(int(hours))
