"""The worker that `nodecast serve` starts, and that ends with it."""

import logging.config
import os
import sys

from procrastinate import App

from app import logs
from app.services.base.context import Backend
from app.worker.processes import exit_with_parent, read_line_from_parent
from app.worker.runner import run_worker
from app.worker.tasks import schedule_periodic


def schedule_demo_feed(app: App) -> None:
    """Have the worker send the demo's new synthetic readings every 20 seconds."""
    from app.demo.feed import send_new_readings

    def feed_the_demo(timestamp: int) -> None:
        send_new_readings(backend)

    schedule_periodic(app, "* * * * * 3-59/20", feed_the_demo, "watch")


# This process starts before the database, so that its imports do not compete with the first requests.
database_url = read_line_from_parent()
if not database_url:
    sys.exit(1)
os.environ["NODECAST_DATABASE_URL"] = database_url
exit_with_parent()
logging.config.dictConfig(logs.CONFIG)
backend = Backend.from_environment()
run_worker(backend, extend=schedule_demo_feed if "--demo" in sys.argv else None)
