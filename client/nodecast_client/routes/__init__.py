# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""A method for each route, in a module for each heading of /docs."""

from nodecast_client.routes.alerts import AlertsRoutes
from nodecast_client.routes.areas import AreasRoutes
from nodecast_client.routes.backtests_and_scores import BacktestsAndScoresRoutes
from nodecast_client.routes.compliance import ComplianceRoutes
from nodecast_client.routes.compliance_reports import ComplianceReportsRoutes
from nodecast_client.routes.exclusions import ExclusionsRoutes
from nodecast_client.routes.five_minute_cycle import FiveMinuteCycleRoutes
from nodecast_client.routes.forecasts import ForecastsRoutes
from nodecast_client.routes.health import HealthRoutes
from nodecast_client.routes.imports import ImportsRoutes
from nodecast_client.routes.jobs import JobsRoutes
from nodecast_client.routes.keys_and_audit import KeysAndAuditRoutes
from nodecast_client.routes.load_distribution_factors import LoadDistributionFactorsRoutes
from nodecast_client.routes.participants_and_units import ParticipantsAndUnitsRoutes
from nodecast_client.routes.readings import ReadingsRoutes
from nodecast_client.routes.screening_and_events import ScreeningAndEventsRoutes
from nodecast_client.routes.significant_events import SignificantEventsRoutes
from nodecast_client.routes.standards_and_periods import StandardsAndPeriodsRoutes
from nodecast_client.routes.studies import StudiesRoutes
from nodecast_client.routes.upkeep import UpkeepRoutes
from nodecast_client.routes.webhooks_and_email import WebhooksAndEmailRoutes


class Routes(
    AreasRoutes,
    ParticipantsAndUnitsRoutes,
    ImportsRoutes,
    ReadingsRoutes,
    LoadDistributionFactorsRoutes,
    ForecastsRoutes,
    StandardsAndPeriodsRoutes,
    ExclusionsRoutes,
    SignificantEventsRoutes,
    ComplianceRoutes,
    ComplianceReportsRoutes,
    StudiesRoutes,
    BacktestsAndScoresRoutes,
    UpkeepRoutes,
    ScreeningAndEventsRoutes,
    FiveMinuteCycleRoutes,
    JobsRoutes,
    AlertsRoutes,
    WebhooksAndEmailRoutes,
    KeysAndAuditRoutes,
    HealthRoutes,
):
    """All of them."""
