"""A synthetic market that ends at the current time, loaded through the same services as real data.

The demo is loaded in three stages:

1. `load_demo` runs before the service answers. It loads the areas (`grid`), the units (`plants`) and some compliance
   cases (`compliance`), and returns the text of `welcome`.
2. `complete_demo` runs in the worker. It adds older data, studies and backtests (`history`), and more reports.
3. `feed` runs in the worker from then on, and sends each new interval's readings.

`loads` models the areas' true loads, and `synthetic` has the noise that all the data is made from. A *mark* is an
instant on a five-minute boundary, in microseconds since the epoch.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from app.demo.compliance import load_compliance_cases, load_later_reports
from app.demo.grid import load_grid, register_areas
from app.demo.history import load_backtests, load_older_demand, load_studies, load_study_inputs
from app.demo.loads import AREAS, NORTH
from app.demo.plants import load_plants
from app.demo.welcome import create_keys, welcome_text
from app.schemas.cycle.settings import CycleIn
from app.services.base.context import Backend, Caller, Context
from app.services.cycle import settings as cycles

DEMO_OPERATOR = Caller("Demo loader", "admin")


def load_demo(backend: Backend, url: str, *, admin_key: str | None) -> str:
    """Fill an empty database with what a newcomer sees first, and return the text that says what to try.

    `url` and `admin_key` are only printed in that text. Without a key, the text names the environment variable.
    """

    def finish(ctx: Context) -> str:
        """Switch on each area's cycle, create the demo's keys, and return the welcome text."""
        for area in AREAS:
            cycles.put(ctx, area.code, CycleIn(enabled=True))
        keys_by_role = {"admin": admin_key or "$NODECAST_ADMIN_KEY"} | create_keys(ctx)
        return welcome_text(ctx, url, keys_by_role, grid)

    backend.transact(DEMO_OPERATOR, register_areas)
    # The fleet and the grid load at the same time, since each often waits for the database.
    with ThreadPoolExecutor(1) as pool:
        fleet = pool.submit(backend.transact, DEMO_OPERATOR, _load_fleet)
        grid = backend.transact(DEMO_OPERATOR, load_grid)
        fleet.result()
    return backend.transact(DEMO_OPERATOR, finish)


def _load_fleet(ctx: Context) -> None:
    load_plants(ctx)
    load_compliance_cases(ctx)


def complete_demo(backend: Backend) -> None:
    """Load the slow part: older demand, NORTH's studies, proposals and backtests, and the later reports.

    The worker does this while the service is already answering. NORTH's cycle then changes to the adaptive method.
    If a step fails, the earlier ones stay stored. `feed` calls this again only if the studies were not yet stored.
    """
    steps: list[Callable[[Context], object]] = [
        *(partial(load_older_demand, area=area) for area in AREAS),
        partial(load_study_inputs, demo_area=NORTH),
        partial(load_studies, area=NORTH.code),
        partial(load_backtests, area=NORTH.code),
        load_later_reports,
        partial(cycles.put, area_code=NORTH.code, body=CycleIn(enabled=True, demand_method="adaptive")),
    ]
    # Each step has its own transaction. A request for data as of a recent time waits until every transaction that has
    # stored readings commits, so one long transaction would hold up the service's users.
    for step in steps:
        backend.transact(DEMO_OPERATOR, step)
