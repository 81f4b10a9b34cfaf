"""The `nodecast` command. Heavy imports are inside the commands, so that `--help` answers at once."""

import sys
from typing import Annotated, NoReturn

import typer

from app import __version__
from app.cli import compliance, days, exclusions, forecasts, imports, keys, maintenance, readings, serve, worker
from app.cli.help import PlainHelpGroup
from app.errors import CommandError
from app.native_libraries import cap_blas_threads

cli = typer.Typer(cls=PlainHelpGroup, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
cli.command()(serve.serve)
cli.command()(worker.worker)
cli.command("import")(imports.import_files)
cli.command()(readings.readings)
cli.command()(forecasts.forecast)
cli.command()(forecasts.backtest)
cli.command()(compliance.compliance)
cli.command()(days.days)
cli.command()(readings.intervals)
cli.command()(exclusions.exclusions)
cli.command()(compliance.report)
cli.add_typer(keys.cli, name="keys")
cli.command()(maintenance.migrate)
cli.command()(maintenance.backup)
cli.command()(maintenance.restore)
cli.command()(maintenance.check)
cli.command()(maintenance.pack)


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
    """Run the command that the arguments name, and exit. Any expected failure is one line on standard error."""
    cap_blas_threads()
    try:
        status = cli(standalone_mode=False)
    except CommandError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename or 'A file'}: {error.strerror}.")
    except typer.Abort:
        sys.exit(130)
    except typer.TyperException as error:
        message = " ".join(error.format_message().split())
        if message:
            print(f"nodecast: {message} See --help.", file=sys.stderr)
        sys.exit(error.exit_code)
    sys.exit(status)


def _fail(cause: str) -> NoReturn:
    """Print the cause on one line, and exit with status 1."""
    one_line = " ".join(cause.split())
    print(f"nodecast: {one_line}", file=sys.stderr)
    sys.exit(1)
