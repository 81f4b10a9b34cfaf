"""Phrases about import options that several refusals share, each worded for the API, the command and the console."""

import shlex
from dataclasses import replace

from app.remedies import IMPORT_OPTION_LABELS, Wording, joined, pass_option, query_parameter


def option_was_passed(name: str, value: str) -> Wording:
    """Return the clause that says what the user chose, such as "area=EAST was passed"."""
    return Wording(
        api=f"{name}={value} was passed",
        command=f"--{name} {value} was passed",
        console=f"“{IMPORT_OPTION_LABELS[name]}” is set to “{value}”",
    )


def pass_code(role: str) -> Wording:
    """Return the phrase that asks for an area's, a unit's or a node's code as an option, such as "pass area=CODE"."""
    return replace(pass_option(role, "CODE"), console=pass_option(role).console)


def column_option(mapping: str) -> Wording:
    """Return an example of the `column` option, such as "column=Total load:demand_mw"."""
    return Wording(
        api=f"column={mapping}",
        command=f"--column {shlex.quote(mapping)}",
        console=f"“{mapping}” under “{IMPORT_OPTION_LABELS['column']}”",
    )


def column_example(mapping: str) -> Wording:
    """Return `column_option` without the console's label, for a message that has already named that field."""
    return replace(column_option(mapping), console=f"“{mapping}”")


def by_renaming_to(role: str) -> Wording:
    """Return the phrase that says how to give a column a role, such as "with column=Their name:node"."""
    return joined("with ", column_option(f"Their name:{role}"))


def by_ignoring(header_text: str) -> Wording:
    """Return the phrase that says how to ignore one of the file's columns, such as 'with column="Remarks:"'."""
    mapping = " ".join(header_text.split()) + ":"
    return joined("with ", replace(column_option(mapping), api=query_parameter("column", f"{header_text}:")))
