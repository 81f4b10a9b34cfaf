"""Whether the service can do its work."""

from sqlalchemy import text

from app.db.schema.migrate import current_revision, known_revisions
from app.errors import UnavailableError
from app.services.base.context import Backend


def require_ready(backend: Backend) -> None:
    """Raise UnavailableError unless the database takes writes and has this release's schema.

    If the database cannot be reached, the connection's own error is raised.
    """
    with backend.engine.connect() as connection:
        stored_schema = current_revision(connection)
        needed_schema = known_revisions()[0]
        is_read_only = connection.scalar(text("SHOW transaction_read_only")) == "on"
    if is_read_only:
        backend.engine.dispose()  # New connections may find the server that has taken over.
        raise UnavailableError(
            "The database is read-only.", "Promote it, or point NODECAST_DATABASE_URL at the primary."
        )
    if stored_schema != needed_schema:
        raise UnavailableError(
            f"The database has schema {stored_schema}, and this release needs {needed_schema}.",
            "Restart or upgrade it.",
        )
