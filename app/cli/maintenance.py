"""Commands that work on the database directly, on the server's machine."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.remote import AsJson, print_json, print_table
from app.errors import CommandError

if TYPE_CHECKING:
    from app.db.backup.saving import Manifest
    from app.services.base.context import Backend

DataDir = Annotated[Path | None, typer.Option(help="Where the embedded database keeps its data.")]


@contextmanager
def open_local_backend(
    data_dir: Path | None, *, may_create: bool = False, any_schema: bool = False, writes: bool = True
) -> Iterator["Backend"]:
    """The schema is left as it is, since a service of an earlier release may be using it."""
    from app.cli.database import load_settings, open_backend
    from app.db.schema.migrate import current_revision, known_revisions

    settings = load_settings(data_dir)
    if not (may_create or settings.database_url or (settings.data_dir.expanduser() / "postgres").exists()):
        raise CommandError(
            f"There is no database in {settings.data_dir}. Pass --data-dir, or set NODECAST_DATABASE_URL."
        )
    with open_backend(settings, beside_service=True, writes=writes) as backend:
        with backend.engine.connect() as connection:
            if not any_schema and current_revision(connection) != known_revisions()[0]:
                raise CommandError("The database does not have this release's schema. Run `nodecast migrate`.")
        yield backend


def migrate(data_dir: DataDir = None, as_json: AsJson = False) -> None:
    """Bring the database's schema up to date, without serving."""
    from app.db.schema import migrate as schema

    with open_local_backend(data_dir, may_create=True, any_schema=True) as backend:
        schema.migrate(backend.engine)
    revision = schema.known_revisions()[0]
    print_json({"schema": revision}) if as_json else print(f"The schema is up to date, at {revision}.")


def backup(
    file: Annotated[Path, typer.Argument(dir_okay=False, help="The zip file to write.")],
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Save the whole database to a file. The service may be running."""
    from app.db.backup.saving import back_up

    if file.exists() or not file.parent.is_dir():
        raise CommandError(f"{file} must be a new file, in a folder that exists.")
    with open_local_backend(data_dir, any_schema=True, writes=False) as backend:
        _show(back_up(backend.engine, file), f"Saved to {file}", as_json)


def restore(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="A file that `backup` wrote.")],
    data_dir: DataDir = None,
    as_json: AsJson = False,
    encoding: Annotated[
        str | None, typer.Option(help="For a 1.0.0 backup of a database that was neither UTF-8 nor WIN1252.")
    ] = None,
) -> None:
    """Load a backup into an empty database, embedded or external."""
    from app.db.backup import restoring as backups

    with open_local_backend(data_dir, may_create=True, any_schema=True) as backend:
        _show(backups.restore(backend.engine, file, encoding), "Restored", as_json)


def _show(manifest: "Manifest", done: str, as_json: bool) -> None:
    rows = sum(table.rows for table in manifest.tables)
    summary = f"{done}: {rows:,} rows in {len(manifest.tables)} tables, as at {manifest.taken_at:%Y-%m-%d %H:%M} UTC."
    print_json(manifest) if as_json else print(summary, *manifest.notes, sep="\n")


def check(data_dir: DataDir = None, as_json: AsJson = False) -> None:
    """Verify what must always be true of the stored data. It changes nothing."""
    from app.services.base.context import SERVER_CALLER
    from app.services.operations import integrity

    with open_local_backend(data_dir, writes=False) as backend:
        findings = backend.transact(SERVER_CALLER, integrity.check, isolation="repeatable_read")
    rows = [(f.rule, f"FAILS: {'; '.join(f.broken_by)}" if f.broken_by else f.unchecked or "holds") for f in findings]
    print_json(findings) if as_json else print_table(("Rule", "Result"), "ll", rows)
    if broken := [finding.rule for finding in findings if finding.broken_by]:
        raise CommandError(f"The stored data breaks a rule. {'. '.join(broken)}. Compare it with a backup.")


def pack(data_dir: DataDir = None, as_json: AsJson = False) -> None:
    """Pack the live readings of closed days now, as a worker does by itself. The service may be running."""
    from app.services.readings.packing import pack_due_rows

    with open_local_backend(data_dir) as backend:
        done = pack_due_rows(backend)
    print_json(done) if as_json else print(f"Packed {done.segments:,} segments and {done.repeats:,} repeats.")
