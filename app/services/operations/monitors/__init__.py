"""The monitors: one function for each kind of alert, which yields the conditions that hold now.

A monitor only reads. `app.services.operations.periodic` runs each through `alerts.reconcile`, which opens and closes
the alerts. For a new kind of alert, add it to `AlertKind`, and its monitor to one of the two tables here.
"""

from app.schemas.alerts.alerts import AlertKind
from app.services.alerts.alerts import Monitor
from app.services.operations.monitors import compliance, feeds, forecasts, service

QUICK_MONITORS: dict[AlertKind, Monitor] = {
    "feed_quiet": feeds.quiet_feeds,
    "readings_set_aside": feeds.set_aside_readings,
    "run_missed": forecasts.missed_runs,
    "run_degraded": forecasts.degraded_runs,
    "no_projection": compliance.missing_projections,
    "claim_filed": compliance.filed_claims,
    "claim_decided": compliance.decided_claims,
    "report_due": compliance.due_reports,
    "job_failed": service.failed_jobs,
    "delivery_failing": service.failing_deliveries,
}
"""Run every half minute, in this order: `degraded_runs` reads the alerts of `quiet_feeds`, which may account for it."""
SLOW_MONITORS: dict[AlertKind, Monitor] = {
    "unit_at_risk": compliance.units_at_risk,
    "report_stale": compliance.stale_reports,
}
"""Run every quarter of an hour, since they read the fleet's whole year."""
