"""A process for one piece of long work. It can be killed at any moment, and cannot slow the cycle's interpreter."""

import logging.config
import sys
from functools import partial

from app import logs
from app.db.engine import UNREACHABLE
from app.services.base.context import SERVER, Backend
from app.services.cycle import models
from app.services.jobs import running
from app.services.operations import watching
from app.services.readings import packing
from app.worker.processes import end_with_parent

PACKING_SECONDS = 600
"""Years of backlog are packed over many turns, with a review between each two."""


def do(backend: Backend, work: str, job_id: int = 0) -> None:
    if work == "job":
        running.run(backend, job_id)
    elif work == "review":
        watching.review(backend)
    elif work == "pack":
        packing.pack_closed_days(backend, PACKING_SECONDS)
    else:
        for area_id, model in backend.transact(SERVER, models.wanted):
            backend.transact(SERVER, partial(models.fit, area_id=area_id, model=model), frozen_view=True)


if __name__ == "__main__":
    end_with_parent()
    logging.config.dictConfig(logs.CONFIG)
    try:
        do(Backend.from_environment(), sys.argv[1], *map(int, sys.argv[2:]))
    except UNREACHABLE as error:
        logs.database_unavailable(error)
        sys.exit(1)
