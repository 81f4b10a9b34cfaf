"""Whether the service can do its work."""

from app.db.migrate import current_revision, known_revisions
from app.errors import UnavailableError
from app.services.base.context import Backend


def require_ready(backend: Backend) -> None:
    with backend.engine.connect() as connection:
        found, needed = current_revision(connection), known_revisions()[0]
    if found != needed:
        raise UnavailableError(
            f"The database has schema {found}, and this release needs {needed}. Restart or upgrade it."
        )
