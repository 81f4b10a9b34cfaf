"""The `nodecast` command."""

import sys
from typing import Annotated

import typer

from app import __version__
from app.cli.serve import serve
from app.errors import StartupError

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
cli.command()(serve)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"nodecast {__version__}")
        raise typer.Exit


@cli.callback()
def options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Load distribution factors, pre-dispatch and forecast compliance for electricity markets."""


def main() -> None:
    try:
        cli()
    except StartupError as error:
        sys.exit(f"nodecast: {error}")
