"""Commands that work on the database directly, on the server's machine."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.remote import AsJson, print_json
from app.errors import CommandError

if TYPE_CHECKING:
    from app.services.context import Backend

DataDir = Annotated[Path | None, typer.Option(help="Where the embedded database keeps its data.")]


@contextmanager
def local_backend(data_dir: Path | None, *, may_create: bool = False) -> Iterator["Backend"]:
    from app.cli.database import load_settings, migrated_backend

    settings = load_settings(data_dir)
    if not (may_create or settings.database_url or (settings.data_dir.expanduser() / "postgres").exists()):
        raise CommandError(
            f"There is no database in {settings.data_dir}. Pass --data-dir, or set NODECAST_DATABASE_URL."
        )
    with migrated_backend(settings, beside_service=True) as backend:
        yield backend


def migrate(data_dir: DataDir = None, as_json: AsJson = False) -> None:
    """Bring the database's schema up to date, without serving."""
    from app.db.migrate import current_revision

    with local_backend(data_dir, may_create=True) as backend, backend.engine.connect() as connection:
        revision = current_revision(connection)
    print_json({"schema": revision}) if as_json else print(f"The schema is up to date, at {revision}.")
