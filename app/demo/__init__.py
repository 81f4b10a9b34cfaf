"""A synthetic market that ends at the current time, loaded through the same services as real data."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from app.demo.compliance import load_compliance_cases, load_later_reports
from app.demo.grid import load_grid, register_areas
from app.demo.history import load_backtests, load_history, load_older_demand, load_studies
from app.demo.loads import AREAS, NORTH
from app.demo.plants import load_plants
from app.demo.welcome import create_keys, welcome_text
from app.schemas.cycle.settings import CycleIn
from app.services.base.context import Backend, Caller, Context
from app.services.cycle import settings as cycles

DEMO_OPERATOR = Caller("Demo loader", "admin")


def load_demo(backend: Backend, url: str, *, admin_key: str | None) -> str:
    """Fill an empty database with what a newcomer sees first, and give the text that says what to try."""

    def finish(ctx: Context) -> str:
        for area in AREAS:
            cycles.put(ctx, area.code, CycleIn(enabled=True))
        return welcome_text(ctx, url, {"admin": admin_key or "$NODECAST_ADMIN_KEY"} | create_keys(ctx), grid)

    backend.transact(DEMO_OPERATOR, register_areas)
    # Side by side, since each often waits for the database.
    with ThreadPoolExecutor(1) as pool:
        fleet = pool.submit(backend.transact, DEMO_OPERATOR, _load_fleet)
        grid = backend.transact(DEMO_OPERATOR, load_grid)
        fleet.result()
    return backend.transact(DEMO_OPERATOR, finish)


def _load_fleet(ctx: Context) -> None:
    load_plants(ctx)
    load_compliance_cases(ctx)


def complete_demo(backend: Backend) -> None:
    """Load the slow part, which the worker does while the service is already answering."""
    steps: list[Callable[[Context], object]] = [
        *(partial(load_older_demand, area=area) for area in AREAS),
        partial(load_history, demo_area=NORTH),
        partial(load_studies, area=NORTH.code),
        partial(load_backtests, area=NORTH.code),
        load_later_reports,
        partial(cycles.put, area_code=NORTH.code, body=CycleIn(enabled=True, demand_method="adaptive")),
    ]
    # Each in its own transaction, since a read with `as_of` waits for one that has stored readings.
    for step in steps:
        backend.transact(DEMO_OPERATOR, step)
