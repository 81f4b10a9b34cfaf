"""Help that says what to type, where Typer would show Python's names for types."""

from pathlib import Path
from typing import Any, get_args

import typer
from typer.core import TyperArgument, TyperGroup, TyperOption

PLACEHOLDERS: dict[Any, str] = {int: "N", float: "NUMBER", Path: "PATH"}


class _Argument(TyperArgument):
    @property
    def display_name_raw(self) -> str:
        return super().display_name_raw.upper()

    def display_type_rich(self, ctx: object) -> None:
        return None

    def get_usage_pieces(self, ctx: object) -> list[str]:
        name = self.display_name_raw + "..." * (self.nargs != 1)
        return [name if self.required else f"[{name}]"]


class PlainHelpGroup(TyperGroup):
    """The group of all commands. Typer has no setting for this, so it goes through them once they are made."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        _reword(self)


def _reword(command: Any) -> None:
    for parameter in command.get_params(typer.Context(command)):
        if isinstance(parameter, TyperArgument):
            parameter.__class__ = _Argument  # An argument's metavar is its name, and leaves its type showing.
        elif parameter.metavar is None:
            parameter.metavar = _placeholder(parameter)
    for inner in getattr(command, "commands", {}).values():
        _reword(inner)


def _placeholder(option: TyperOption) -> str:
    if option.is_flag:
        return ""
    described = option.type_descriptor
    if described.is_choice:
        return "|".join(str(getattr(choice, "value", choice)) for choice in described.choices or ())
    return PLACEHOLDERS.get(get_args(described.annotation)[0] if described.is_list else described.annotation, "TEXT")
