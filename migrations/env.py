"""Run Alembic on the service's connection or, from the command line, on the database that alembic.ini describes."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Literal

from alembic import context
from alembic.operations import Operations
from alembic.runtime.migration import MigrationContext
from sqlalchemy import Connection

from app.config import Settings
from app.db.connections.opening import connect
from app.db.embedded.server import embedded_database
from app.db.float_arrays import FloatArray
from app.db.models import Base


@contextmanager
def command_line_connection(scratch: bool) -> Iterator[Connection]:
    with ExitStack() as stack:
        if scratch:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="nodecast-")))
            folder.chmod(0o755)
            url = stack.enter_context(embedded_database(folder))
        elif configured := Settings().database_url:
            url = configured.get_secret_value()
        else:
            raise SystemExit("Set NODECAST_DATABASE_URL, or pass -x scratch=true.")
        engine = connect(url)
        stack.callback(engine.dispose)
        yield stack.enter_context(engine.begin())


def upgrade_to_head(connection: Connection) -> None:
    # Alembic's commands cannot nest, so this runs the scripts in order itself.
    migration = MigrationContext.configure(connection, opts={"target_metadata": Base.metadata})
    with Operations.context(migration):
        for script in reversed(list(context.script.walk_revisions())):
            script.module.upgrade()
    migration.stamp(context.script, "head")


def render_item(kind: str, item: object, _context: object) -> str | Literal[False]:
    # A migration must not depend on the application's code, which moves on.
    return "sa.ARRAY(sa.Double())" if kind == "type" and isinstance(item, FloatArray) else False


def is_ours(name: str | None, kind: str, _parents: object) -> bool:
    return kind != "table" or not (name or "").startswith("procrastinate_")


def run(connection: Connection) -> None:
    context.configure(
        connection=connection, target_metadata=Base.metadata, render_item=render_item, include_name=is_ours
    )
    with context.begin_transaction():
        context.run_migrations()


if given := context.config.attributes.get("connection"):
    run(given)
else:
    is_scratch = context.get_x_argument(as_dictionary=True).get("scratch") == "true"
    with command_line_connection(is_scratch) as opened:
        if is_scratch:
            upgrade_to_head(opened)
        run(opened)
