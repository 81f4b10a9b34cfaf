"""`nodecast worker`, which runs a worker apart from `nodecast serve`."""

import logging.config

from app import logs
from app.cli.maintenance import DataDir
from app.errors import CommandError


def worker(data_dir: DataDir = None) -> None:
    """Run the cycle, jobs, alerts and deliveries, beside any other workers on the same database."""
    from app.cli.database import load_settings
    from app.db.connections.opening import connect
    from app.db.embedded.server import running_server_url
    from app.services.base.context import Backend
    from app.worker.runner import run_worker

    logging.config.dictConfig(logs.CONFIG)
    settings = load_settings(data_dir)
    url = settings.database_url.get_secret_value() if settings.database_url else running_server_url(settings.data_dir)
    if url is None:
        raise CommandError(
            f"No service is running on {settings.data_dir}. Start `nodecast serve`, or set NODECAST_DATABASE_URL."
        )
    run_worker(Backend(connect(url), settings))
