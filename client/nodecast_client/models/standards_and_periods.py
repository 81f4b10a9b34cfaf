# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Standards and periods: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model


class StandardOut(Model):
    """Accuracy limits and options that were recorded for one technology."""

    mape_limit_pct: float
    """The limit that MAPE must be below, in % (clause 4.1.1)."""
    perc95_limit_pct: float
    """The limit that Perc95 must be below, in % (clause 4.1.1)."""
    id: int
    """The record's id."""
    created_at: dt.datetime
    """When the record was created."""
    created_by: str
    """The name of the key that created the record, or of the part of Nodecast that did."""
    error_base: Literal["installed_capacity", "max_metered_day", "max_metered_billing_period"] | str = (
        "installed_capacity"
    )
    """What an interval's error is a percentage of. `installed_capacity` is the energy at installed capacity, as in
    clause 4.2.3. `max_metered_day` and `max_metered_billing_period` are the largest metered quantity of the
    interval's day or billing period.
    """
    unsubmitted: Literal["leave_out", "zero", "full_error"] | str = "leave_out"
    """How an interval counts that has a meter reading but no projected output. With `leave_out` it is missing, with
    `zero` it is used with a projected output of 0, and with `full_error` it is used with an error of 100%.
    """
    technology: Literal["solar", "wind", "run_of_river"] | str
    """The type of plant, which decides the accuracy limits. `run_of_river` is run-of-river hydro."""
    effective_from: dt.date | None = None
    """The standard governs every period whose last day is on or after this date, until a later one replaces it. Null
    if it has always applied.
    """
    note: str | None = None
    """The note that was recorded with the standard. Null if there is none."""
    withdrawn_at: dt.datetime | None = None
    """When the standard was withdrawn. Null if it has not been."""
    warnings: list[str] = []
    """Caveats for a person to read. Their wording may change between releases."""


class StandardInForce(Model):
    """The limits and options that apply to one technology on a date."""

    mape_limit_pct: float
    """The limit that MAPE must be below, in % (clause 4.1.1)."""
    perc95_limit_pct: float
    """The limit that Perc95 must be below, in % (clause 4.1.1)."""
    error_base: Literal["installed_capacity", "max_metered_day", "max_metered_billing_period"] | str = (
        "installed_capacity"
    )
    """What an interval's error is a percentage of. `installed_capacity` is the energy at installed capacity, as in
    clause 4.2.3. `max_metered_day` and `max_metered_billing_period` are the largest metered quantity of the
    interval's day or billing period.
    """
    unsubmitted: Literal["leave_out", "zero", "full_error"] | str = "leave_out"
    """How an interval counts that has a meter reading but no projected output. With `leave_out` it is missing, with
    `zero` it is used with a projected output of 0, and with `full_error` it is used with an error of 100%.
    """
    technology: Literal["solar", "wind", "run_of_river"] | str
    """The type of plant, which decides the accuracy limits. `run_of_river` is run-of-river hydro."""
    standard_id: int | None = None
    """The id of the recorded standard. Null where the limits are the manual's own (clause 4.1.1)."""


class TransitionOut(Model):
    """A recorded transition period. A period whose last day falls in it is not sanctionable (clause 4.5.2)."""

    id: int
    """The record's id."""
    created_at: dt.datetime
    """When the record was created."""
    created_by: str
    """The name of the key that created the record, or of the part of Nodecast that did."""
    start: dt.date
    """The transition period's first day."""
    end: dt.date
    """The first day after the transition period."""
    note: str | None = None
    """The note that was recorded with it. Null if there is none."""
    withdrawn_at: dt.datetime | None = None
    """When the transition period was withdrawn. Null if it has not been."""
    warnings: list[str] = []
    """Caveats for a person to read. Their wording may change between releases."""


class BillingPeriodOut(Model):
    """One billing period, and whether it is final or locked."""

    billing_period: str
    """The billing period. `2025-06` runs from 26 May to the end of 25 June."""
    start: dt.date
    """The period's first day, which is the 26th of the previous month."""
    end: dt.date
    """The first day after the period."""
    final: bool
    """Whether the period's final statement has been issued (clause 4.4.2)."""
    marked_at: dt.datetime | None = None
    """When the period was marked final. Null if it is not final."""
    marked_by: str | None = None
    """The name of the key that marked it final. Null if it is not final."""
    locked: bool
    """Whether a change to the period's unit readings needs an operator and a reason."""
    locked_at: dt.datetime | None = None
    """When the period was locked. Null if it is not locked."""
    locked_by: str | None = None
    """The name of the key that locked it. Null if it is not locked."""
    draft_job_id: int | None = None
    """The id of the job that drafts the monthly report of a final period. Null if there is none, or this key is not
    an operator's or an admin's.
    """
