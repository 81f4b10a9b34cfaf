"""Word a remedy for each of its readers: a program that calls the API, a user of the command, a person in the console.

The same advice takes three forms. To say that dates have the day first, a program passes `date_order=dmy`, a user of
the command passes `--date-order dmy`, and a person in the console sets "Date order" to "Day first". The functions here
give such phrases, and `sentence` joins them with the text that all readers share.
"""

import re
import shlex
from dataclasses import dataclass

IMPORT_OPTION_LABELS = {
    "area": "Area",
    "unit": "Unit",
    "node": "Node",
    "kind": "Kind",
    "unknown": "Unknown codes",
    "date_order": "Date order",
    "decimal": "Decimal mark",
    "time_label": "A bare time is the",
    "stand_in": "Stand-ins for projections",
    "swapped_dates": "Swapped dates",
    "clock_change": "Clock change",
    "interval_minutes": "Interval, minutes",
    "timezone": "Time zone",
    "encoding": "Encoding",
    "field": "Field",
    "reason": "Reason",
    "column": "Column names",
    "sheet": "Sheets",
    "missing": "Words for missing",
}
"""How the label of each import option begins on the console's Imports page."""

IMPORT_CHOICE_LABELS = {
    "date_order": {"dmy": "Day first", "mdy": "Month first"},
    "time_label": {"start": "Interval's start", "end": "Interval's end"},
    "stand_in": {"targets": "Dispatch targets"},
    "swapped_dates": {"true": "Swap them back", "false": "Keep them"},
    "clock_change": {"refuse": "Refuse unclear times", "skip": "Skip unclear times"},
}
"""The console's words for the values of those options that it does not show as they are."""


@dataclass(frozen=True)
class Wording:
    """One piece of text, as each of its three readers should see it."""

    api: str
    command: str
    console: str

    @classmethod
    def of(cls, text: "str | Wording") -> "Wording":
        """Return the text as a `Wording`. A plain string reads the same for everyone."""
        if isinstance(text, Wording):
            return text
        return cls(api=text, command=text, console=text)


def joined(*parts: str | Wording) -> Wording:
    """Join shared text and per-reader phrases end to end, adding nothing between them."""
    wordings = [Wording.of(part) for part in parts]
    return Wording(
        api="".join(wording.api for wording in wordings),
        command="".join(wording.command for wording in wordings),
        console="".join(wording.console for wording in wordings),
    )


def sentence(*parts: str | Wording) -> Wording:
    """Join the parts as `joined` does, and begin the result with a capital letter."""
    whole = joined(*parts)
    return Wording(api=capitalised(whole.api), command=capitalised(whole.command), console=capitalised(whole.console))


def capitalised(text: str) -> str:
    """Return the text with its first letter in upper case, and the rest as it is."""
    return text[:1].upper() + text[1:]


def pass_option(name: str, *values: str, conjunction: str = "or") -> Wording:
    """Return the phrase that tells a reader to set an import option, such as "pass unknown=skip".

    Several values are alternatives, unless the `conjunction` is "and". With none, the phrase only names the option.
    """
    flag = "--" + name.replace("_", "-")
    label = IMPORT_OPTION_LABELS[name]
    if not values:
        return Wording(api=f"pass {name}", command=f"pass {flag}", console=f"fill in “{label}”")
    values = tuple(_on_one_line(value) for value in values)
    choice_labels = IMPORT_CHOICE_LABELS.get(name, {})
    between = f" {conjunction} "
    return Wording(
        api="pass " + between.join(query_parameter(name, value) for value in values),
        command="pass " + between.join(f"{flag} {shlex.quote(value)}" for value in values),
        console=f"set “{label}” to " + between.join(f"“{choice_labels.get(value, value)}”" for value in values),
    )


def query_parameter(name: str, value: str) -> str:
    """Return `name=value` for a message, with the value in quotes if it could run into the sentence."""
    value = _on_one_line(value)
    if re.fullmatch(r"[\w/+-]+", value):
        return f"{name}={value}"
    return f'{name}="{value}"'


def field_name(name: str, *, label: str, flag: str | None = None) -> Wording:
    """Return a request's field as each reader knows it: by its name, by a command's flag, or by a form's label."""
    return Wording(api=name, command=flag or name, console=f"“{label}”")


def by_means_of(route: str, *, page: str) -> Wording:
    """Return the phrase that says where a change is made, such as "with PUT /v1/units/U1" or "under Setup > Units".

    The command makes no such changes, so its user is sent to the console.
    """
    return Wording(api=f"with {route}", command=f"in the console, under {page}", console=f"under {page}")


def see_list(route: str, *, page: str, command: str | None = None) -> Wording:
    """Return the remedy for a code or id that does not exist: where to find those that do."""
    return Wording(
        api=f"GET {route} lists those that this key can see.",
        command=f"`{command}` lists them." if command else f"The console lists them under {page}.",
        console=f"They are listed under {page}.",
    )


def _on_one_line(text: str) -> str:
    """Replace each run of spaces and unprintable characters in a user's text with one space."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return " ".join(printable.split())
