"""Find the unit of measurement and the time zone that a header, a title or a note states."""

import re
import unicodedata
from typing import NamedTuple

from app.calc.base.clock import MarketClock, zone_names
from app.errors import InvalidInputError
from app.formats.cells.date_text import ZONE_OFFSET_HOURS
from app.remedies import pass_option, sentence


class MeasurementUnit(NamedTuple):
    """A unit such as kWh or MVAr, and how it converts to Nodecast's MW or MWh."""

    text: str
    """The unit as the file writes it."""
    base_unit: str | None
    """Either "mw" for real power or "mwh" for real energy. None for any other quantity, which cannot be converted."""
    power_of_ten: int = 0
    """The scale that converts a value to the base unit: -3 for kW."""

    @property
    def conversion(self) -> tuple[str | None, int]:
        """The base unit and the scale, which are the same for all spellings of one unit."""
        return self.base_unit, self.power_of_ten

    def is_equivalent_to(self, other: "MeasurementUnit") -> bool:
        """Return whether both convert alike, as "kW" and "kilowatts" do. All units that cannot convert are alike."""
        return self.conversion == other.conversion


_POWER_OF_TEN_BY_PREFIX = {"": -6, "k": -3, "m": 0, "g": 3, "t": 6}
_SYMBOL_BY_PREFIX = {"kilo": "k", "mega": "m", "giga": "g"}
_REAL_POWER_OR_ENERGY = re.compile(r"(?P<prefix>[kmgt]?)w(?P<hours>h|hr|hrs|hd)?(?:e|ac)?")
_APPARENT_OR_REACTIVE = re.compile(r"[kmg]va(r|h|rh)?|vars?")
# These are ordinary words or letters too, so they count only alone or in a header's brackets.
_OTHER_UNITS = re.compile(r"va|k?a|amps?|k?v|volts?|hz|%|p\.?u\.?|\W?[cf]|deg ?[cf]|m/s|w/m2|.*/ ?[km]wh?|[gm]j|mmbtu")
_UNIT_IMPLIED_BY_WORD = {
    "amps": "amperes",
    "amperes": "amperes",
    "voltage": "volts",
    "apparent": "MVA",
    "reactive": "MVAr",
}


def parse_unit(text: str) -> MeasurementUnit | None:
    """Return the unit that is the whole of the text, such as "(kW)" or "megawatt-hours", or None if it is not one."""
    written = text.strip(" ()[]")
    name = unicodedata.normalize("NFKC", written).lower()
    symbol = re.sub(r"[-. \u00b7]", "", name)
    symbol = symbol.replace("watt", "w").replace("hour", "h").removesuffix("s")
    for prefix, prefix_symbol in _SYMBOL_BY_PREFIX.items():
        symbol = symbol.replace(prefix, prefix_symbol)
    match = _REAL_POWER_OR_ENERGY.fullmatch(symbol)
    if match and name != "mws":  # MWs may be megawatt-seconds, rather than a plural.
        base_unit = "mwh" if match["hours"] else "mw"
        return MeasurementUnit(written, base_unit, _POWER_OF_TEN_BY_PREFIX[match["prefix"]])
    if _APPARENT_OR_REACTIVE.fullmatch(name) or _OTHER_UNITS.fullmatch(name):
        return MeasurementUnit(written, None)
    return None


def find_units(text: str, *, is_header: bool = False) -> list[MeasurementUnit]:
    """Return the units that a header or a note states. If any are in brackets, return only those.

    Outside brackets, a unit does not count after a number, as in "50 MW plant", or in a rate, as in "$/MWh". A header
    that names no unit can imply one, as "Reactive power" does.
    """
    bracketed = _parse_units(re.findall(r"[(\[]([^()\[\]]+)[)\]]", text))
    if not is_header:
        # In a title, (A) or (c) is more likely a footnote.
        bracketed = [unit for unit in bracketed if _is_power_or_energy(unit)]
    if bracketed:
        return bracketed

    words = _words_that_may_be_units(text, is_header)
    named = [unit for unit in _parse_units(words) if _is_power_or_energy(unit)]
    if named or not is_header:
        return named
    lower_words = (word.lower() for word in words)
    return [MeasurementUnit(_UNIT_IMPLIED_BY_WORD[word], None) for word in lower_words if word in _UNIT_IMPLIED_BY_WORD]


def _parse_units(texts: list[str]) -> list[MeasurementUnit]:
    """Return the units among the texts, in order."""
    return [unit for unit in map(parse_unit, texts) if unit]


def _is_power_or_energy(unit: MeasurementUnit) -> bool:
    """Return whether the unit is one of real, apparent or reactive power or energy."""
    return bool(unit.base_unit or _APPARENT_OR_REACTIVE.fullmatch(unit.text.lower()))


def _words_that_may_be_units(text: str, is_header: bool) -> list[str]:
    """Split the text into words, without those that belong to an amount or a rate."""
    # Part a unit from the word that it ends, as in LoadMW. Then join "watt hour" into one word.
    text = re.sub(r"(?<=[a-z]{2})(?=[KMG](?:[Ww][Hh]?|VA[Rr]?)$)|(?<=[a-z]{2})(?=kW[Hh]?$)", " ", text)
    text = re.sub(r"(?i)(watt)[- ](hour)", r"\1\2", text)
    # In a header, only a number that touches the unit is an amount, since "Feeder 2 MW" is in MW. In a note, any
    # number is, except a year from 2001 to 2049 or the end of a date.
    amount = r"(?<![\w.])\d[\d.,]*" if is_header else r"(?<![\w./-])(?!20(?!00)[0-4]\d )\d[\d.,]*[ -]?"
    rate = r"(?<!w)(?<!wh)/ ?|\bper "  # The slash in "MW/MWh" makes no rate.
    text = re.sub(rf"(?i)({amount}|{rate})[a-z]+", " ", text)
    # A single letter, "we" and "ws" would all pass for watts.
    return [word for word in re.findall(r"[^\W_]+", text) if len(word) > 1 and word.lower() not in ("we", "ws")]


_ZONE_BY_PATTERN = {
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
"""Phrases that name a region's prevailing time, with whatever daylight saving it has."""
_ABBREVIATION_BY_PATTERN = {
    r"(coordinated )?universal (coordinated )?time": "UTC",
    r"greenwich mean time": "GMT",
    r"british summer time": "BST",
    r"philippines? (standard )?time": "PHT",
    r"singapore (standard )?time": "SGT",
    r"(australian (eastern|central|western)|new zealand|eastern|central|mountain|pacific) (standard|daylight)"
    r"(?= (savings? )?time)": None,
}
"""Phrases that spell out an abbreviation. None stands for the phrase's initials, followed by T."""
_ABBREVIATIONS = r"[ecmp][sd]t|a[ecw][sd]t|nz[sd]t|gmt|bst|ist|sgt|pht|jst|hkt"
_UTC_OFFSET = re.compile(
    r"(?i)(?<![a-z])(?:utc|gmt) ?(?P<sign>[-+\u2212]) ?(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?(?!\d)"
)
_TIME_WITH_ZONE = r"(?i)\d:\d\d(:\d\d)?( ?[ap]m)? ?\(?[a-z]{1,4}([-+][\d:]+)?"
_TIMEZONE_MENTION = re.compile(r"(?i)^\W*(time ?zone|tz)\b\W*\w|\b(standard|summer|daylight|mean) time\b")


def find_timezone(text: str, *, is_header: bool = False) -> str | None:
    """Return the time zone that a header or a note states, or None if it states none.

    The result is a zone's name, or else an abbreviation or offset in capitals, which `resolve_timezone` interprets.
    In a note, a zone that follows a time of day belongs to that time, as in "Printed at 10:15 UTC", and is ignored.
    """
    if not is_header:
        text = re.sub(_TIME_WITH_ZONE, " ", text)
    for name in re.findall(r"[A-Z][a-z]+/[A-Za-z_/-]+", text):
        if name in zone_names():
            return str(name)

    # Put spaces into names such as TimeEST, time_cet and datetimeutc.
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z])|_", " ", text)
    words = re.sub(r"(?i)(?:\b|(?<=date|time|tamp))(utc|gmt)(?=date|time|\b)", r" \1 ", words)

    for pattern, zone in _ZONE_BY_PATTERN.items():
        match = re.search(rf"(?i)\b({pattern})\b", words)
        # In a note, a single capitalised word such as "Cet" is ordinary prose.
        if match and (is_header or not match[0].istitle() or " " in match[0]):
            return zone

    offset = _UTC_OFFSET.search(text)
    if offset:
        hours = int(offset["hours"])
        zone = fixed_offset_timezone(hours if offset["sign"] == "+" else -hours)
        is_whole_hours = int(offset["minutes"] or 0) == 0
        return zone if zone in zone_names() and is_whole_hours else offset[0].upper()

    if re.search(r"(?i)\b(utc|zulu)\b", words) or (is_header and re.search(r"(?i)(date|time).*[(\[]z[)\]]", text)):
        return "UTC"

    for pattern, abbreviation in _ABBREVIATION_BY_PATTERN.items():
        match = re.search(rf"(?i)\b{pattern}", words)
        if match:
            initials = "".join(word[0] for word in match[0].upper().split())
            return abbreviation or f"{initials}T"

    match = re.search(rf"(?i)\b({_ABBREVIATIONS})\b", words)
    if match and (is_header or match[0].isupper()):
        return match[0].upper()
    return None


def mentions_timezone(note: str) -> bool:
    """Return whether a note seems to state a time zone other than local time, even one that is not recognised."""
    return _TIMEZONE_MENTION.search(note) is not None and "local time" not in note.lower()


def fixed_offset_timezone(hours: int) -> str:
    """Return the name of the zone that is always this many hours ahead of UTC."""
    return f"Etc/GMT{-hours:+d}"  # These zones have their signs reversed.


def resolve_timezone(stated: str | None, area_clock: MarketClock | None = None) -> str | None:
    """Turn what `find_timezone` found into a zone's name. None stays None.

    An abbreviation means the area's own zone, if that zone uses no other. Otherwise it means one offset all year: the
    offset that it has in the area, if it is used there. Raises InvalidInputError if that is unknown or not whole hours.
    """
    # EST, MST and GMT are names of zones too, but a file means them as abbreviations.
    if stated is None or (stated in zone_names() and stated.lower() not in ("est", "mst", "gmt")):
        return stated
    area_offset_hours = area_clock.abbreviations() if area_clock else {}
    if area_clock and list(area_offset_hours) == [stated]:
        return area_clock.timezone
    hours = area_offset_hours.get(stated, ZONE_OFFSET_HOURS.get(stated.lower()))
    if hours is None or hours % 1:
        raise InvalidInputError(
            f"The file says that its times are in {stated}, which does not name one time zone.",
            sentence(pass_option("timezone"), ", with a name such as Asia/Kolkata or an offset such as UTC-6."),
            type="ambiguous_file",
            field="timezone",
        )
    return fixed_offset_timezone(int(hours))
