"""`nodecast readings` and `nodecast intervals`, which download rows as CSV or Parquet."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli.remote import DEFAULT_URL, Key, Url, open_client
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
    query = {"start": start, "end": end, "area": area, "unit": unit, "node": node, "as_of": as_of}
    _download(url, key, ("readings", kind), query, output)


def intervals(
    unit: Annotated[str, typer.Argument(help="The unit's code.")],
    year: Annotated[int, typer.Option(help="The compliance year.")],
    as_of: AsOf = None,
    output: Output = None,
    url: Url = DEFAULT_URL,
    key: Key = None,
) -> None:
    """Download every interval behind a unit's MAPE and Perc95."""
    _download(url, key, ("units", unit, "compliance", "intervals"), {"year": year, "as_of": as_of}, output)


def _download(url: str, key: str | None, route: tuple[str, ...], query: dict[str, Any], output: Path | None) -> None:
    """Fetch a route's rows in the format that `output` ends in and save them, or print them as CSV."""
    from nodecast_client.transport import path_of

    file_format = output.suffix[1:].lower() if output else "csv"
    if output and (file_format not in ("csv", "parquet") or not output.parent.is_dir()):
        raise CommandError("--output must be in a folder that exists, and end in .csv or .parquet.")
    with open_client(url, key) as client:
        content = client.request("GET", path_of(*route), params=query | {"format": file_format}).content
    if output:
        output.write_bytes(content)
    else:
        sys.stdout.buffer.write(content)
