"""Whether the service can do its work."""

from sqlalchemy import text

from app.db.schema.migrate import current_revision, known_revisions
from app.errors import UnavailableError
from app.services.base.context import Backend


def require_ready(backend: Backend) -> None:
    with backend.engine.connect() as connection:
        found, needed = current_revision(connection), known_revisions()[0]
        is_read_only = connection.scalar(text("SHOW transaction_read_only")) == "on"
    if is_read_only:
        backend.engine.dispose()  # New connections may find the server that has taken over.
        raise UnavailableError("The database is read-only. Promote it, or point NODECAST_DATABASE_URL at the primary.")
    if found != needed:
        raise UnavailableError(
            f"The database has schema {found}, and this release needs {needed}. Restart or upgrade it."
        )
