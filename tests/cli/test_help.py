import re

import pytest
import typer

from app.cli import cli


def commands_under(command, words=()):
    yield words
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands_under(inner, (*words, name))


@pytest.mark.parametrize("words", list(commands_under(typer.main.get_command(cli))), ids=" ".join)
def test_no_help_shows_a_python_type(command, words):
    shown = command(*words, "--help")
    assert "--help" in shown
    assert re.findall(r"<\w.*?>|\b(?:bool|str|int|float|list\[)\b|[{}]|\[\[", shown) == []


def test_help_says_what_to_type(command):
    shown = " ".join(command("import", "--help").split())
    for expected in (
        "[OPTIONS] PATHS...",
        "--sheet TEXT",
        "--interval-minutes N",
        "--new-units PATH",
        "--dry-run Store",
    ):
        assert expected in shown
