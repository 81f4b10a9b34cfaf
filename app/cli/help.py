"""Help that says what to type, where Typer would show Python's names for types."""

from pathlib import Path
from typing import Any, get_args

import typer
from typer.core import TyperArgument, TyperGroup, TyperOption

PLACEHOLDERS: dict[Any, str] = {int: "N", float: "NUMBER", Path: "PATH"}


class _Argument(TyperArgument):
    """A positional argument that the help shows as its name in capitals, without a type."""

    @property
    def display_name_raw(self) -> str:
        """The name in capitals."""
        return super().display_name_raw.upper()

    def display_type_rich(self, ctx: object) -> None:
        """Show no type."""
        return

    def get_usage_pieces(self, ctx: object) -> list[str]:
        """Return the argument as the usage line shows it: in brackets if optional, with dots if it repeats."""
        name = self.display_name_raw
        if self.nargs != 1:
            name += "..."
        return [name if self.required else f"[{name}]"]


class PlainHelpGroup(TyperGroup):
    """The group of all commands, which rewords their help once they are made. Typer has no setting for that."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        _reword(self)


def _reword(command: Any) -> None:
    """Replace the placeholders in the help of a command and of its subcommands."""
    for parameter in command.get_params(typer.Context(command)):
        if isinstance(parameter, TyperArgument):
            parameter.__class__ = _Argument  # An argument's metavar is its name, and leaves its type showing.
        elif parameter.metavar is None:
            parameter.metavar = _placeholder(parameter)
    for inner in getattr(command, "commands", {}).values():
        _reword(inner)


def _placeholder(option: TyperOption) -> str:
    """Return what the help shows for an option's value, such as N, PATH or its choices."""
    if option.is_flag:
        return ""
    described = option.type_descriptor
    if described.is_choice:
        return "|".join(str(getattr(choice, "value", choice)) for choice in described.choices or ())
    value_type = get_args(described.annotation)[0] if described.is_list else described.annotation
    return PLACEHOLDERS.get(value_type, "TEXT")
