"""The tasks that the worker runs in its pool of low-priority processes. Each can be killed at any moment."""

from functools import partial

from app import logs
from app.config import Settings
from app.db.sql_helpers import CONNECTION_ERRORS
from app.services.base.context import SERVER_CALLER, Backend
from app.services.cycle import model_fitting
from app.services.jobs import running
from app.services.operations import periodic
from app.services.readings import packing

MAX_PACKING_SECONDS = 600
"""The longest that one packing task runs. A large backlog takes many tasks, so reviews can run between them."""


def run_task(backend: Backend, work: str, job_id: int = 0) -> None:
    """Do one piece of long work. `work` is "job" (the one with `job_id`), "review", "pack" or "models"."""
    if work == "job":
        running.run(backend, job_id)
    elif work == "review":
        periodic.run_slow_monitors(backend)
    elif work == "pack":
        packing.pack_due_rows(backend, MAX_PACKING_SECONDS)
    else:
        for area_id, model in backend.transact(SERVER_CALLER, model_fitting.models_in_use):
            fit = partial(model_fitting.fit, area_id=area_id, model=model)
            backend.transact(SERVER_CALLER, fit, isolation="repeatable_read")


def connect_and_run_task(settings: Settings, work: str, job_id: int) -> bool:
    """Do the work in a process of the pool. It returns False if the database could not be reached."""
    backend = Backend.from_settings(settings)
    try:
        run_task(backend, work, job_id)
    except CONNECTION_ERRORS as error:
        logs.log_database_unavailable(error)
        return False
    finally:
        backend.engine.dispose()
    return True
