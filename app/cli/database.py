"""Settings and the database, for the commands that run on the server's machine."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psycopg
from pydantic import SecretStr, ValidationError
from sqlalchemy.exc import DBAPIError

from app.config import Settings
from app.db.connections.opening import connect
from app.db.embedded.server import embedded_database, running_server_url
from app.errors import CommandError
from app.services.base.context import Backend


def load_settings(data_dir: Path | None) -> Settings:
    """Read the settings from the environment, with `data_dir` in place of NODECAST_DATA_DIR if it is given."""
    try:
        settings = Settings()
    except ValidationError as invalid:
        # The value is left out, since it may be a key.
        faults = [f"NODECAST_{str(error['loc'][0]).upper()}: {error['msg']}." for error in invalid.errors()]
        raise CommandError(" ".join(faults)) from None
    return settings.model_copy(update={"data_dir": data_dir}) if data_dir else settings


@contextmanager
def open_backend(
    settings: Settings, *, fresh: bool = False, beside_service: bool = False, writes: bool = True
) -> Iterator[Backend]:
    """Open the external database if one is set, and otherwise start the embedded one for as long as the block runs.

    With `beside_service`, an embedded server that a service is already running is used as it is.
    """
    with ExitStack() as stack:
        url = settings.database_url
        if not url:
            embedded_url = running_server_url(settings.data_dir) if beside_service else None
            if not embedded_url:
                embedded_url = stack.enter_context(embedded_database(settings.data_dir, fresh=fresh))
            url = SecretStr(embedded_url)
        engine = connect(url.get_secret_value(), writes=writes)
        stack.callback(engine.dispose)
        try:
            yield Backend(engine, settings.model_copy(update={"database_url": url}))
        except (DBAPIError, psycopg.Error) as error:
            cause = getattr(error, "orig", error)
            raise CommandError(f"Cannot use the database: {cause}. Check NODECAST_DATABASE_URL.") from None
