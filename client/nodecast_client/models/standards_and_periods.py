# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Standards and periods: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model


class StandardOut(Model):
    mape_limit_pct: float
    perc95_limit_pct: float
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
    error_base: Literal["installed_capacity", "max_metered_day", "max_metered_billing_period"] | str = (
        "installed_capacity"
    )
    """What an error is a share of."""
    unsubmitted: Literal["leave_out", "zero", "full_error"] | str = "leave_out"
    """How an interval counts that has a meter reading but no projected output."""
    technology: Literal["solar", "wind", "run_of_river"] | str
    effective_from: dt.date | None = None
    note: str | None = None
    withdrawn_at: dt.datetime | None = None
    warnings: list[str] = []


class StandardInForce(Model):
    mape_limit_pct: float
    perc95_limit_pct: float
    error_base: Literal["installed_capacity", "max_metered_day", "max_metered_billing_period"] | str = (
        "installed_capacity"
    )
    """What an error is a share of."""
    unsubmitted: Literal["leave_out", "zero", "full_error"] | str = "leave_out"
    """How an interval counts that has a meter reading but no projected output."""
    technology: Literal["solar", "wind", "run_of_river"] | str
    standard_id: int | None = None
    """Null where the limits are the manual's own (clause 4.1.1)."""


class TransitionOut(Model):
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
    start: dt.date
    end: dt.date
    note: str | None = None
    withdrawn_at: dt.datetime | None = None
    warnings: list[str] = []


class BillingPeriodOut(Model):
    billing_period: str
    start: dt.date
    end: dt.date
    """The first day after it."""
    final: bool
    marked_at: dt.datetime | None = None
    marked_by: str | None = None
    locked: bool
    locked_at: dt.datetime | None = None
    locked_by: str | None = None
    draft_job_id: int | None = None
    """The job that drafts its monthly report, from when it was marked final."""
