"""`nodecast readings` and `nodecast intervals`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from app.cli.remote import DEFAULT_URL, Key, Url, connected
from app.errors import CommandError

Output = Annotated[
    Path | None, typer.Option("--output", "-o", help="Save them as .csv or .parquet. The default is to print CSV.")
]
AsOf = Annotated[str | None, typer.Option(help="Read what was stored at this time.")]


def readings(
    kind: Annotated[str, typer.Argument(help="Such as demand, node_loads, projections or unit_meters.")],
    start: Annotated[str, typer.Option(help="The first day or time.")],
    end: Annotated[str, typer.Option(help="The day or time after the last.")],
    area: Annotated[str | None, typer.Option(help="For an area's kinds.")] = None,
    unit: Annotated[str | None, typer.Option(help="For a unit's kinds.")] = None,
    node: Annotated[str | None, typer.Option(help="Only this node.")] = None,
    as_of: AsOf = None,
    output: Output = None,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Download an area's or a unit's readings."""
    file_format = _format_of(output)
    with connected(url, key) as client:
        content = client.readings_file(
            kind, file_format, start=start, end=end, area=area, unit=unit, node=node, as_of=as_of
        )
    _save(content, output)


def intervals(
    unit: Annotated[str, typer.Argument(help="The unit's code.")],
    year: Annotated[int, typer.Option(help="The compliance year.")],
    as_of: AsOf = None,
    output: Output = None,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Download every interval behind a unit's MAPE and Perc95."""
    file_format = _format_of(output)
    with connected(url, key) as client:
        content = client.compliance_intervals_file(unit, file_format, year=year, as_of=as_of)
    _save(content, output)


def _format_of(output: Path | None) -> str:
    if output and (output.suffix.lower() not in (".csv", ".parquet") or not output.parent.is_dir()):
        raise CommandError("--output must be in a folder that exists, and end in .csv or .parquet.")
    return output.suffix[1:].lower() if output else "csv"


def _save(content: bytes, output: Path | None) -> None:
    if output:
        output.write_bytes(content)
    else:
        sys.stdout.buffer.write(content)
