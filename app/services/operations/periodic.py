"""What a worker does on a timer: run the alert monitors, and queue the background tasks that have work to do."""

import logging
from collections.abc import Mapping
from datetime import timedelta
from functools import partial

from sqlalchemy import select

from app.db.models import Unit
from app.db.sql_helpers import CONNECTION_ERRORS
from app.schemas.alerts.alerts import AlertKind
from app.services.alerts import alerts, deliveries
from app.services.base import queue
from app.services.base.context import SERVER_CALLER, Backend, Context, Isolation
from app.services.cycle import model_fitting
from app.services.operations import monitors
from app.services.readings import packing

log = logging.getLogger(__name__)


def run_quick_monitors(backend: Backend) -> None:
    """Bring up to date the alerts that are cheap to check. A worker does this every half minute."""
    _run_monitors(backend, monitors.QUICK_MONITORS)


def run_slow_monitors(backend: Backend) -> None:
    """Bring up to date the alerts that read the fleet's whole year. This is the `review` task.

    They run in a repeatable read, since only there are the units' tallies used and stored.
    """
    _run_monitors(backend, monitors.SLOW_MONITORS, isolation="repeatable_read")


def queue_background_tasks(ctx: Context, wait: timedelta | None = None) -> None:
    """Delete old deliveries, and queue the slow monitors, model fitting and packing.

    Each task takes a process of its own, so it is queued only if it has work to do. `wait` delays all but the fitting.
    """
    deliveries.delete_expired(ctx)
    if ctx.session.scalar(select(Unit.id).limit(1)):
        queue.defer_unless_waiting(ctx, "review", wait)
    if model_fitting.models_in_use(ctx):
        queue.defer_unless_waiting(ctx, "fit_models")
    if packing.has_due_rows(ctx):
        queue.defer_unless_waiting(ctx, "pack", wait)


def _run_monitors(
    backend: Backend, by_kind: Mapping[AlertKind, alerts.Monitor], *, isolation: Isolation = "read_committed"
) -> None:
    """Run each monitor in its own transaction, so that one that fails is logged and does not silence the others."""
    for kind, monitor in by_kind.items():
        try:
            backend.transact(SERVER_CALLER, partial(alerts.reconcile, kind=kind, monitor=monitor), isolation=isolation)
        except CONNECTION_ERRORS:
            raise
        except Exception:
            log.exception("The monitor of %s failed", kind)
