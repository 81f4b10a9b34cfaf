"""Commands that work on the database directly, on the server's machine."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.remote import AsJson, print_json, print_result, print_table
from app.errors import CommandError

if TYPE_CHECKING:
    from app.db.backup.saving import Manifest
    from app.services.base.context import Backend

DataDir = Annotated[Path | None, typer.Option(help="Where the embedded database keeps its data.")]


@contextmanager
def open_local_backend(
    data_dir: Path | None, *, may_create: bool = False, any_schema: bool = False, writes: bool = True
) -> Iterator["Backend"]:
    """Open the database for a maintenance command, even while a service is running on it.

    The database must exist unless `may_create`, and have this release's schema unless `any_schema`. It is never
    migrated here, since a service of an earlier release may be using it.
    """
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
    print_result({"schema": revision}, f"The schema is up to date, at {revision}.", as_json=as_json)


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
        manifest = back_up(backend.engine, file)
        _print_manifest(manifest, f"Saved to {file}", as_json)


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
        manifest = backups.restore(backend.engine, file, encoding)
        _print_manifest(manifest, "Restored", as_json)


def _print_manifest(manifest: "Manifest", done: str, as_json: bool) -> None:
    rows = sum(table.rows for table in manifest.tables)
    summary = f"{done}: {rows:,} rows in {len(manifest.tables)} tables, as at {manifest.taken_at:%Y-%m-%d %H:%M} UTC."
    print_result(manifest, "\n".join([summary, *manifest.notes]), as_json=as_json)


def check(data_dir: DataDir = None, as_json: AsJson = False) -> None:
    """Verify what must always be true of the stored data. It changes nothing."""
    from app.services.base.context import SERVER_CALLER
    from app.services.operations import integrity

    with open_local_backend(data_dir, writes=False) as backend:
        findings = backend.transact(SERVER_CALLER, integrity.check, isolation="repeatable_read")
    if as_json:
        print_json(findings)
    else:
        rows = []
        for finding in findings:
            if finding.broken_by:
                rows.append((finding.rule, f"FAILS: {'; '.join(finding.broken_by)}"))
            else:
                rows.append((finding.rule, finding.unchecked or "holds"))
        print_table(("Rule", "Result"), "ll", rows)
    broken_rules = [finding.rule for finding in findings if finding.broken_by]
    if broken_rules:
        raise CommandError(f"The stored data breaks a rule. {'. '.join(broken_rules)}. Compare it with a backup.")


def pack(data_dir: DataDir = None, as_json: AsJson = False) -> None:
    """Pack the live readings of closed days now, as a worker does by itself. The service may be running."""
    from app.services.readings.packing import pack_due_rows

    with open_local_backend(data_dir) as backend:
        packed = pack_due_rows(backend)
    print_result(packed, f"Packed {packed.segments:,} segments and {packed.repeats:,} repeats.", as_json=as_json)
