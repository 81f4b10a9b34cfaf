"""The bodies that webhooks receive.

These models document the bodies, and services do not build the bodies from them. `tests/alerts/test_events.py` checks
that the two agree. The `data` of an alert's, a claim's or a job's event is the model that its own route returns, and
`app.routers.plumbing.openapi_webhooks` pairs each type of event with its model.
"""

from datetime import datetime
from typing import Generic, TypeVar

from pydantic import ConfigDict, Field

from app.schemas.base.common import Output

Data = TypeVar("Data", bound=Output)


class WebhookEvent(Output, Generic[Data]):
    """The body that is posted to a webhook."""

    model_config = ConfigDict(use_attribute_docstrings=False)  # Pydantic cannot find a generic class's source.

    type: str = Field(description="The type of event, which decides what `data` holds.")
    timestamp: datetime = Field(description="When the event happened. It is the same in every attempt to deliver it.")
    data: Data = Field(description="What the event is about, as it stood when the event happened.")


class CreatedForecast(Output):
    """A new live forecast of an area."""

    area: str
    """The area's code."""
    first_interval_end: datetime
    """The end of the first five-minute interval, on the area's clock."""
    run_id: int
    """The id of the pre-dispatch run."""
    nodal_forecast_id: int | None
    """The id of the run's split across the nodes. Null if the cycle did not split the run."""
    quality: str | None
    """`sound`, `flagged` or `degraded`: the nodal forecast's quality or, without one, the run's."""
    demand_mw: list[float]
    """The forecast demand at the end of each of the twelve intervals, in MW."""
    url: str
    """The path at which to read the area's forecast in force, with the nodes' loads."""


class FleetCounts(Output):
    """The number of a report's units with each verdict."""

    units: int
    """All the units in the report."""
    compliant: int
    """The units that are within both limits."""
    non_compliant: int
    """The units that exceed a limit."""
    no_data: int
    """The units with no interval to judge."""


class IssuedReport(Output):
    """A compliance report that has just been issued."""

    id: int
    """The report's id."""
    url: str
    """The path at which to read the whole report."""
    kind: str
    """`annual`, `monthly`, `review` or `end_of_transition`."""
    year: int
    """The compliance year, which ends on 25 December."""
    through: str | None
    """The last billing period that the report covers, such as `2025-06`. Null if it covers the whole year."""
    area: str | None
    """The code of the one area that the report covers. Null if it covers all areas."""
    edition: int
    """1 for the first report of this kind, period and area, and one more for each later one."""
    supersedes_id: int | None
    """The id of the edition that this one replaces. Null for a first edition."""
    fleet: FleetCounts
    """The number of units with each verdict."""


class TriedWebhook(Output):
    """The webhook that a test event was requested for."""

    webhook_id: int
    """The webhook's id."""
