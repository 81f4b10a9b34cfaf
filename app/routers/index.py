"""The list of every router, in the order of /docs.

The order matters: the examples of /docs run from the top down, and each builds on those above it.
"""

from app.routers.alerts import alerts, subscriptions
from app.routers.compliance import exclusions, notices, reports, standards, verdicts
from app.routers.cycle import settings as cycle
from app.routers.jobs import jobs
from app.routers.ldf import backtests as factor_backtests
from app.routers.ldf import factors, overrides, snapshots, transfers
from app.routers.nodal import forecasts, scores
from app.routers.operations import health, monitoring
from app.routers.predispatch import backtests as demand_backtests
from app.routers.predispatch import runs
from app.routers.readings import imports, rows
from app.routers.registry import access, areas, units
from app.routers.screening import flags
from app.routers.studies import accuracy, losses, methodologies
from app.routers.upkeep import decisions, events, proposals

ROUTERS = (
    areas.router,
    units.router,
    imports.router,
    rows.router,
    snapshots.router,
    factors.router,
    overrides.router,
    transfers.router,
    runs.router,
    forecasts.router,
    standards.router,
    exclusions.router,
    exclusions.decisions_router,
    notices.router,
    verdicts.router,
    reports.router,
    accuracy.router,
    losses.router,
    methodologies.router,
    demand_backtests.router,
    factor_backtests.router,
    scores.router,
    proposals.router,
    flags.router,
    decisions.router,
    events.router,
    cycle.router,
    jobs.router,
    alerts.router,
    subscriptions.router,
    access.router,
    health.router,
    monitoring.router,
)
