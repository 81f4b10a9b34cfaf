"""The worker that `nodecast serve` starts, and that ends with it."""

import logging.config
import sys

from procrastinate import App

from app import logs
from app.services.base.context import Backend
from app.worker.processes import end_with_parent
from app.worker.running import run_worker
from app.worker.tasks import every


def add_the_demos_feed(app: App) -> None:
    from app.demo.feed import feed

    def feed_the_demo(timestamp: int) -> None:
        feed(backend)

    every(app, "* * * * * 3-59/20", feed_the_demo, "watch")


end_with_parent()
logging.config.dictConfig(logs.CONFIG)
backend = Backend.from_environment()
run_worker(backend, extend=add_the_demos_feed if "--demo" in sys.argv else None)
