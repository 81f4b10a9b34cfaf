"""The worker that `nodecast serve` starts, and that ends with it."""

import logging.config
import os
import sys

from procrastinate import App

from app import logs
from app.services.base.context import Backend
from app.worker.processes import end_with_parent, line_from_parent
from app.worker.running import run_worker
from app.worker.tasks import every


def add_the_demos_feed(app: App) -> None:
    from app.demo.feed import feed

    def feed_the_demo(timestamp: int) -> None:
        feed(backend)

    every(app, "* * * * * 3-59/20", feed_the_demo, "watch")


# It was started before the database, so that its imports would not compete with the first requests.
if not (database_url := line_from_parent()):
    sys.exit(1)
os.environ["NODECAST_DATABASE_URL"] = database_url
end_with_parent()
logging.config.dictConfig(logs.CONFIG)
backend = Backend.from_environment()
run_worker(backend, extend=add_the_demos_feed if "--demo" in sys.argv else None)
