"""What each kind of alert watches for. A worker runs these."""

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
"""In this order, since a quiet feed accounts for a degraded run."""
SLOW_MONITORS: dict[AlertKind, Monitor] = {
    "unit_at_risk": compliance.units_at_risk,
    "report_stale": compliance.stale_reports,
}
"""These read the fleet's whole year."""
