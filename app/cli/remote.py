"""What the commands that call a running service share: its address, the key, and how results are shown."""

import json
import re
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table

from app.errors import CommandError, replace_unprintable

if TYPE_CHECKING:
    from nodecast_client import Client
    from nodecast_client.models import FaultOut, JobOut, Problem

DEFAULT_URL = "http://127.0.0.1:8000"
Url = Annotated[str, typer.Option(envvar="NODECAST_URL", help="The service's address.")]
Key = Annotated[
    str | None,
    typer.Option(
        envvar=["NODECAST_KEY", "NODECAST_ADMIN_KEY"], help="An API key. The variable keeps it out of the process list."
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]

FLAGS_NAMED_OTHERWISE = {"first_interval_end": "--at", "methods": "--method"}
"""The flags that are not simply their API field's name with hyphens."""
PIPE_WIDTH = 400
"""The width in characters of output that is not a terminal, wide enough that no table is folded."""


@contextmanager
def open_client(url: str, key: str | None) -> Iterator["Client"]:
    """Open a client of the service. A refusal or a failure to connect inside the block becomes a CommandError."""
    import httpx

    from nodecast_client import Client, ProblemError

    if not key or not key.isascii() or not key.isprintable():
        raise CommandError("Set NODECAST_KEY to an API key, or pass --key.")
    try:
        with Client(url, key.strip(), retries=2) as client:
            yield client
    except ProblemError as error:
        raise CommandError(describe_refusal(error.problem)) from None
    except (httpx.TransportError, httpx.InvalidURL) as error:
        raise CommandError(f"Cannot reach {url}: {error}. Start `nodecast serve`, or set NODECAST_URL.") from None


def describe_refusal(problem: "Problem") -> str:
    """Word the service's refusal for a user of the command."""
    if not problem.faults:  # The service is an older release, or a proxy has answered.
        return problem.detail
    return " ".join(_describe_fault(fault) for fault in problem.faults)


def _describe_fault(fault: "FaultOut") -> str:
    """Return a fault's message, after the flag or argument that it concerns."""
    if fault.field is None:
        return fault.command_message
    field = re.split(r"[.\[]", fault.field)[0]
    flag = FLAGS_NAMED_OTHERWISE.get(field, "--" + field.replace("_", "-"))
    typed_flags = {argument.partition("=")[0] for argument in sys.argv}
    if flag in typed_flags:
        return f"{flag}: {fault.command_message}"
    if fault.type == "required" and fault.remedy:  # The remedy names the flag to add.
        return fault.command_message
    if fault.type in ("required", "invalid_value", "out_of_range"):  # Such a message may not name its field.
        return f"{field.replace('_', ' ')}: {fault.command_message}"
    return fault.command_message


@contextmanager
def as_jobs_with_progress(client: "Client") -> Iterator[None]:
    """Have a worker run the block's long requests, such as imports and backtests, as jobs, and draw their progress.

    Each call still waits for its result, and on Ctrl-C `client.as_jobs` cancels the job. The requests stay ordinary
    ones, with no bar, if standard error is not a terminal or the service has no worker.
    """
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    status = make_console(stderr=True)
    if not status.is_terminal or not client.has_worker():
        yield
        return
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with Progress(*columns, console=status, transient=True) as bar:
        task = bar.add_task("Sending", total=100)

        def show_job(job: "JobOut") -> None:
            bar.update(task, completed=job.progress_pct, description=f"Job {job.id}: {job.stage or job.status}")

        with client.as_jobs(show_job):
            try:
                yield
            except KeyboardInterrupt:
                status.print("Interrupted. Unless its job had just ended, that is cancelled and has stored nothing.")
                raise


def make_console(*, stderr: bool = False) -> Console:
    """Make a Rich console that prints users' text as it is, never as markup."""
    console = Console(markup=False, highlight=False, emoji=False, stderr=stderr)
    if not console.is_terminal:
        console.width = PIPE_WIDTH
    return console


def unchecked_choice(choice: str | None) -> Any:
    """Pass on a choice as the user typed it. The service checks it, and its refusal lists the valid ones."""
    return choice


def upload_filename(file: Path) -> str:
    """Give the name to record for an uploaded file. One that is not valid text has `?` for each bad byte."""
    return replace_unprintable(file.name[-200:])


def rewrite_options_as_flags(warning: str, options: Collection[str]) -> str:
    """Turn each `name=value` in an import's warning into `--name value`. Warnings are stored as plain text."""

    def as_flag(match: re.Match[str]) -> str:
        return f"--{match[1].replace('_', '-')} "

    return re.sub(rf"\b({'|'.join(options)})=", as_flag, warning)


def print_json(value: Any) -> None:
    """Print a result as indented JSON."""
    print(json.dumps(to_jsonable(value), indent=2))


def to_jsonable(value: Any) -> Any:
    """Convert a result for JSON. An answer from the service keeps just the fields that it came with."""
    from pydantic_core import to_jsonable_python

    from nodecast_client.base import Model

    if isinstance(value, list):
        return [to_jsonable(item) for item in value]
    if isinstance(value, Model):
        return value.model_dump(mode="json", exclude_unset=True)
    return to_jsonable_python(value)


def print_result(value: Any, text: str, *, as_json: bool) -> None:
    """Print the value as JSON if that was asked for, and otherwise the text that sums it up."""
    if as_json:
        print_json(value)
    else:
        print(text)


def print_table(headers: Sequence[str], align: str, rows: Iterable[Sequence[object]]) -> None:
    """Print rows as a table. `align` has a letter for each column: "l" for left, or "r" for right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for header, side in zip(headers, align, strict=False):
        table.add_column(header, justify="right" if side == "r" else "left", overflow="fold")
    for row in rows:
        table.add_row(*(_format_cell(cell) for cell in row))
    make_console().print(table)


def _format_cell(cell: object) -> str:
    if cell is None:
        return "-"
    if isinstance(cell, float):
        return f"{cell:,.2f}"
    return str(cell)


def print_warnings(warnings: Iterable[str]) -> None:
    """Print each warning on standard error, so that it stays out of piped output."""
    for warning in warnings:
        make_console(stderr=True).print(f"warning: {warning}", soft_wrap=True)
