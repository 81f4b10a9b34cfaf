"""What the commands that call a running service share: its address, the key, and how results are shown."""

import json
import re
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

DEFAULT_URL = "http://127.0.0.1:8000"
Url = Annotated[str, typer.Option(envvar="NODECAST_URL", help="The service's address.")]
Key = Annotated[
    str | None,
    typer.Option(
        envvar=["NODECAST_KEY", "NODECAST_ADMIN_KEY"], help="An API key. The variable keeps it out of the process list."
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]


@contextmanager
def open_client(url: str, key: str | None) -> Iterator["Client"]:
    import httpx

    from nodecast_client import Client, ProblemError

    if not key or not key.isascii() or not key.isprintable():
        raise CommandError("Set NODECAST_KEY to an API key, or pass --key.")
    try:
        with Client(url, key.strip(), retries=2) as client:
            yield client
    except ProblemError as error:
        raise CommandError(error.problem.detail) from None
    except (httpx.TransportError, httpx.InvalidURL) as error:
        raise CommandError(f"Cannot reach {url}: {error}. Start `nodecast serve`, or set NODECAST_URL.") from None


@contextmanager
def show_progress(client: "Client") -> Iterator[None]:
    """On a terminal, long work is a job with a bar. Without a worker to do it, it is an ordinary request."""
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    status = make_console(stderr=True)
    if not status.is_terminal or not client.has_worker():
        yield
        return
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with Progress(*columns, console=status, transient=True) as bar:
        task = bar.add_task("Sending", total=100)
        with client.as_jobs(
            lambda job: bar.update(
                task, completed=job.progress_pct, description=f"Job {job.id}: {job.stage or job.status}"
            )
        ):
            try:
                yield
            except KeyboardInterrupt:
                status.print("Interrupted. Unless its job had just ended, that is cancelled and has stored nothing.")
                raise


def make_console(*, stderr: bool = False) -> Console:
    # Users' text stays text. In a pipe there is no width to keep to, so nothing is cut short.
    made = Console(markup=False, highlight=False, emoji=False, stderr=stderr)
    made.width = made.width if made.is_terminal else 400
    return made


def unchecked_choice(choice: str | None) -> Any:
    """Pass on a choice as the user typed it. The service checks it, and its refusal lists the valid ones."""
    return choice


def upload_filename(file: Path) -> str:
    """Give the name to record for an uploaded file. One that is not valid text has `?` for each bad byte."""
    return replace_unprintable(file.name[-200:])


def rewrite_options_as_flags(message: str, options: Collection[str]) -> str:
    """The service advises unknown=skip, which here is --unknown skip."""
    return re.sub(rf"\b({'|'.join(options)})=", lambda found: f"--{found[1].replace('_', '-')} ", message)


def print_json(value: Any) -> None:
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


def print_table(headers: Sequence[str], align: str, rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for header, side in zip(headers, align, strict=False):
        table.add_column(header, justify="right" if side == "r" else "left", overflow="fold")
    for row in rows:
        table.add_row(
            *("-" if cell is None else f"{cell:,.2f}" if isinstance(cell, float) else str(cell) for cell in row)
        )
    make_console().print(table)


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        make_console(stderr=True).print(f"warning: {warning}", soft_wrap=True)
