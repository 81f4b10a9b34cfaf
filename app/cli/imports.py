"""`nodecast import`."""

from pathlib import Path
from typing import Annotated

import typer
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn

from app.cli.remote import DEFAULT_URL, AsJson, Key, Url, connected, console, print_json, print_table, print_warnings
from app.errors import CommandError

SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".xls", ".parquet", ".gz", ".zip"}


def import_files(
    paths: Annotated[list[Path], typer.Argument(exists=True, help="Files, or folders to search in name order.")],
    kind: Annotated[str | None, typer.Option(help="Where the header does not tell.")] = None,
    area: Annotated[str | None, typer.Option(help="For files without an area column.")] = None,
    unit: Annotated[str | None, typer.Option(help="For files without a unit column.")] = None,
    unknown: Annotated[str | None, typer.Option(help="refuse, skip or register codes that are not known.")] = None,
    column: Annotated[list[str] | None, typer.Option(help="'Their name:our_name'. Repeat it for each.")] = None,
    field: Annotated[str | None, typer.Option(help="What a wide table's columns hold.")] = None,
    date_order: Annotated[str | None, typer.Option(help="dmy or mdy.")] = None,
    decimal: Annotated[str | None, typer.Option(help="point or comma.")] = None,
    time_label: Annotated[str | None, typer.Option(help="start or end, for a bare timestamp.")] = None,
    timezone: Annotated[str | None, typer.Option(help="The files' clock, if not the area's.")] = None,
    interval_minutes: Annotated[int | None, typer.Option(help="Where the rows do not show it.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as cp1251.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Store nothing.")] = False,
    url: Url = DEFAULT_URL,
    key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Import files, each whole or not at all. It stops at the first that is refused."""
    from app.client import ProblemError

    options = {
        "kind": kind,
        "area": area,
        "unit": unit,
        "unknown": unknown,
        "column": column,
        "field": field,
        "date_order": date_order,
        "decimal": decimal,
        "time_label": time_label,
        "timezone": timezone,
        "interval_minutes": interval_minutes,
        "encoding": encoding,
        "dry_run": dry_run,
    }
    files, results, status = _files_in(paths), [], console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), DownloadColumn())
    try:
        with (
            connected(url, key) as client,
            Progress(*columns, console=status, transient=True, disable=not status.is_terminal) as bar,
        ):
            task, done = bar.add_task("", total=sum(file.stat().st_size for file in files)), 0
            for file in files:
                bar.update(task, description=file.name)

                def advance(sent: int, before: int = done) -> None:
                    bar.update(task, completed=before + sent)

                try:
                    results.append(client.import_file(file, on_progress=advance, **options))
                except ProblemError as error:
                    raise CommandError(f"{file}: {error}") from None
                done += file.stat().st_size
    finally:
        if as_json:
            print_json(results)
        elif results:
            rows = [
                (r.filename, r.id or "dry run", r.kind, r.rows_stored, r.rows_unchanged, r.rows_skipped)
                for r in results
            ]
            print_table(("File", "Import", "Kind", "Stored", "Unchanged", "Skipped"), "lrlrrr", rows)
            print_warnings(f"{result.filename}: {warning}" for result in results for warning in result.warnings)


def _files_in(paths: list[Path]) -> list[Path]:
    files = []
    for path in paths:
        inside = (file for file in sorted(path.rglob("*")) if file.is_file() and not file.name.startswith((".", "~$")))
        files += [file for file in inside if file.suffix.lower() in SUFFIXES] if path.is_dir() else [path]
    if not files:
        raise CommandError(f"There is nothing to import: no file ends in {', '.join(sorted(SUFFIXES))}.")
    return files
