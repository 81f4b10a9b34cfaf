"""`nodecast import`, which sends files or whole folders to the service."""

import re
from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn

from app.cli.remote import (
    DEFAULT_URL,
    AsJson,
    Key,
    Url,
    as_jobs_with_progress,
    describe_refusal,
    make_console,
    open_client,
    print_json,
    print_table,
    print_warnings,
    rewrite_options_as_flags,
    upload_filename,
)
from app.cli.watched_folder import WatchedFolder
from app.errors import CommandError

if TYPE_CHECKING:
    from nodecast_client import Client, ProblemError
    from nodecast_client.models import ImportOut

IMPORTABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".xls", ".parquet", ".xml", ".gz", ".zip"}
LONG_IMPORT_BYTES = 8 * 1024 * 1024


def import_files(
    paths: Annotated[list[Path], typer.Argument(exists=True, help="Files, or folders to search in name order.")],
    kind: Annotated[str | None, typer.Option(help="Where the header does not tell.")] = None,
    area: Annotated[str | None, typer.Option(help="For files without an area column.")] = None,
    unit: Annotated[str | None, typer.Option(help="For files without a unit column.")] = None,
    node: Annotated[str | None, typer.Option(help="For files of one node.")] = None,
    stand_in: Annotated[str | None, typer.Option(help="targets, to let them stand in for projections.")] = None,
    sheet: Annotated[list[str] | None, typer.Option(help="A sheet to read. Repeat it for each.")] = None,
    missing: Annotated[list[str] | None, typer.Option(help="A word for a missing value. Repeat it for each.")] = None,
    unknown: Annotated[str | None, typer.Option(help="refuse, skip or register codes that are not known.")] = None,
    column: Annotated[list[str] | None, typer.Option(help="'Their name:our_name'. Repeat it for each.")] = None,
    field: Annotated[str | None, typer.Option(help="What a wide table's columns hold.")] = None,
    date_order: Annotated[str | None, typer.Option(help="dmy or mdy.")] = None,
    swapped_dates: Annotated[str | None, typer.Option(help="true or false, where a refusal asks.")] = None,
    clock_change: Annotated[
        str | None, typer.Option(help="skip, for times that a clock change leaves unclear.")
    ] = None,
    decimal: Annotated[str | None, typer.Option(help="point or comma.")] = None,
    time_label: Annotated[str | None, typer.Option(help="start or end, for a bare timestamp.")] = None,
    timezone: Annotated[str | None, typer.Option(help="The files' clock, if not the area's.")] = None,
    interval_minutes: Annotated[int | None, typer.Option(help="Where the rows do not show it.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as cp1251.")] = None,
    reason: Annotated[str | None, typer.Option(help="For the audit log, and for a locked billing period.")] = None,
    keep_going: Annotated[bool, typer.Option("--keep-going", help="Go on after a file is refused.")] = False,
    watch: Annotated[
        bool, typer.Option("--watch", help="Keep taking a folder's files, and move each to imported/ or refused/.")
    ] = False,
    new_units: Annotated[
        Path | None,
        typer.Option(help="Store nothing, and write a capacity file's unregistered resources here, to be filled in."),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Store nothing.")] = False,
    url: Url = DEFAULT_URL,
    key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Import files, each whole or not at all. It stops at the first that is refused, unless told to keep going."""
    options: dict[str, Any] = {
        "kind": kind,
        "area": area,
        "unit": unit,
        "node": node,
        "stand_in": stand_in,
        "sheet": sheet,
        "missing": missing,
        "swapped_dates": swapped_dates,
        "clock_change": clock_change,
        "reason": reason,
        "unknown": unknown,
        "column": column,
        "field": field,
        "date_order": date_order,
        "decimal": decimal,
        "time_label": time_label,
        "timezone": timezone,
        "interval_minutes": interval_minutes,
        "encoding": encoding,
        "dry_run": dry_run or new_units is not None,
    }
    if watch:
        if len(paths) != 1 or not paths[0].is_dir() or options["dry_run"]:
            raise CommandError("--watch takes one folder, and cannot be a dry run.")
        with open_client(url, key) as client:
            WatchedFolder(paths[0], client, options, as_json).watch()
        return
    if new_units and new_units.exists():
        raise CommandError(f"{new_units} exists. Give --new-units another name.")
    files = _files_in(paths)
    results: list[ImportOut] = []
    refusals: list[str] = []
    try:
        with open_client(url, key) as client, closing(_send_files(client, files, options)) as outcomes:
            for file, outcome in outcomes:
                if not isinstance(outcome, Exception):
                    results.append(outcome)
                    continue
                refusal = f"{file}: {describe_refusal(outcome.problem)}"
                if not keep_going or outcome.status == 401:
                    raise CommandError(refusal)
                refusals.append(refusal)
    finally:  # Whatever stops it, say which files were stored.
        _print_outcomes(results, refusals, options, as_json)
    if new_units:
        _write_new_units(new_units, results)
    if refusals:
        raise CommandError(f"{len(refusals)} of {len(files)} files were refused.")


def _send_files(
    client: "Client", files: list[Path], options: dict[str, Any]
) -> Generator[tuple[Path, "ImportOut | ProblemError"], None, None]:
    """Import each file in turn, and yield it with its result or its refusal.

    One bar shows the bytes sent of all the files. A file over LONG_IMPORT_BYTES may go as a job, which opens a second
    bar while it runs.
    """
    from nodecast_client import ProblemError

    stderr = make_console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), DownloadColumn())
    with Progress(*columns, console=stderr, transient=True, disable=not stderr.is_terminal) as bar:
        task = bar.add_task("", total=sum(file.stat().st_size for file in files))
        earlier_files_bytes = 0

        def advance(sent_bytes: int) -> None:
            bar.update(task, completed=earlier_files_bytes + sent_bytes)

        for file in files:
            bar.update(task, description=file.name)
            size_bytes = file.stat().st_size
            outcome: ImportOut | ProblemError
            try:
                with as_jobs_with_progress(client) if size_bytes > LONG_IMPORT_BYTES else nullcontext():
                    outcome = client.import_file(file, filename=upload_filename(file), on_progress=advance, **options)
            except ProblemError as error:
                outcome = error
            yield file, outcome
            earlier_files_bytes += size_bytes


def _print_outcomes(results: list["ImportOut"], refusals: list[str], options: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(results)
    elif results:
        rows = []
        for result in results:
            counts = (result.rows_stored, result.rows_unchanged, result.rows_skipped)
            rows.append((result.filename, result.id or "dry run", result.kind, *counts))
        print_table(("File", "Import", "Kind", "Stored", "Unchanged", "Skipped"), "lrlrrr", rows)
        print_warnings(rewrite_options_as_flags(warning, options) for warning in _warnings_of(results))
    for refusal in refusals:
        make_console(stderr=True).print(f"refused: {refusal}", soft_wrap=True)


def _warnings_of(results: Sequence["ImportOut"]) -> Iterator[str]:
    """Yield each distinct warning once, after the files that drew it. A month of files can all draw the same one."""
    files = defaultdict[str, list[str | None]](list)
    for result in results:
        for warning in result.warnings:
            files[warning].append(result.filename)
    for warning, (first, *others) in files.items():
        sources = f"{first} and {len(others)} more" if others else first
        yield f"{sources}: {warning}"


def _write_new_units(path: Path, results: Sequence["ImportOut"]) -> None:
    """Write a CSV file of the unregistered resources that these capacity files list, for the user to complete."""
    import polars as pl

    from app.formats.export import as_csv

    units: dict[str, dict[str, Any]] = {}
    for result in results:
        units |= {unit.unit: unit.model_dump() for unit in result.new_units}
    if not units:
        raise CommandError("These files list no capacities of unregistered resources. Give a CAPEG file.")
    table = pl.DataFrame(list(units.values())).with_columns(area=None, technology=None, interval_minutes=5)
    path.write_bytes(as_csv(table))
    make_console(stderr=True).print(
        f"{path} lists {len(units):,} resources. Fill in area and technology for those that you want, and import it "
        "with --unknown register.",
        soft_wrap=True,
    )


def _download_order(file: Path) -> tuple[Path, int]:
    """Return a sort key that puts `report (1).xlsx`, a browser's second download, after `report.xlsx`."""
    copy = re.fullmatch(r"(.+?) ?\((\d{1,4})\)", file.stem)
    return (file.with_name(copy[1] + file.suffix), int(copy[2])) if copy else (file, 0)


def _files_in(paths: list[Path]) -> list[Path]:
    """Return the files that were named, and the importable files under each folder that was."""
    files = []
    for path in paths:
        if path.is_dir():
            files += [file for file in sorted(path.rglob("*"), key=_download_order) if _is_importable(file)]
        else:
            files.append(path)
    if not files:
        raise CommandError(f"There is nothing to import: no file ends in {', '.join(sorted(IMPORTABLE_SUFFIXES))}.")
    return files


def _is_importable(file: Path) -> bool:
    is_hidden_or_excel_lock = file.name.startswith((".", "~$"))
    return file.is_file() and not is_hidden_or_excel_lock and file.suffix.lower() in IMPORTABLE_SUFFIXES
