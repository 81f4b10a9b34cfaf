# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Compliance reports: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model
from nodecast_client.models.common import (
    BillingPeriodFigures,
    CapacityChange,
    ComplianceOut,
    ErrorBin,
    Figures,
    IntervalCounts,
    MissingRange,
)


class LimitsIn(Model):
    mape_limit_pct: float
    perc95_limit_pct: float


class Signatory(Model):
    role: str
    """Such as `Approved by`."""
    name: str | None = None
    title: str | None = None


class InputChange(Model):
    unit: str
    causes: list[
        Literal["readings", "exclusions", "registration", "standards", "unit_added", "unit_removed", "time_passed"]
        | str
    ]


class Tally(Model):
    units: int
    compliant: int
    non_compliant: int
    no_data: int


class ReportWindow(Model):
    """An approved exclusion."""

    id: int
    unit: str | None = None
    area: str | None = None
    start: dt.datetime
    end: dt.datetime
    reason: (
        Literal["dispatch_restricted", "operator_restricted", "market_intervention", "outage", "natural_calamity"] | str
    )
    filed_by: str
    approved_by: str
    approved_at: dt.datetime


class Spread(Model):
    """Of one figure over the units that have it. The quartiles use the NIST method."""

    lowest_pct: float
    lower_quartile_pct: float
    median_pct: float
    upper_quartile_pct: float
    highest_pct: float


class Proposal(Model):
    mape_limit_pct: float
    perc95_limit_pct: float
    would_pass: int
    would_fail: int


class PublicListing(Model):
    kind: Literal["annual", "monthly", "review", "end_of_transition"] | str
    year: int
    through: str | None = None
    area: str | None = None
    edition: int
    supersedes_id: int | None = None
    published_at: dt.datetime | None = None
    id: int
    created_at: dt.datetime
    superseded_by_id: int | None = None
    """A later edition, once that is published too."""
    stale: bool
    """Whether any unit's inputs have changed since it was issued."""


class PublicUnit(Model):
    mape_limit_pct: float
    perc95_limit_pct: float
    unit: str
    name: str | None = None
    participant: str
    technology: Literal["solar", "wind", "run_of_river"] | str
    status: Literal["compliant", "non_compliant", "no_data"] | str
    mape_pct: float | None = None
    perc95_pct: float | None = None
    sanctionable: bool
    provisional: bool
    participant_name: str | None = None
    capacities: list[CapacityChange] = []
    error_base: Literal["installed_capacity", "max_metered_day", "max_metered_billing_period"] | str = (
        "installed_capacity"
    )
    unsubmitted: Literal["leave_out", "zero", "full_error"] | str = "leave_out"
    registered_from: dt.datetime | None = None
    retired_at: dt.datetime | None = None
    coverage_pct: float | None = None
    intervals: IntervalCounts
    provisional_reasons: list[
        Literal[
            "year_running",
            "part_year",
            "low_coverage",
            "depends_on_missing",
            "suspect_readings",
            "doubtful_restrictions",
            "stand_ins",
        ]
        | str
    ]
    depends_on_missing: bool | None = None
    stale: bool
    """Whether its inputs have changed since, so that the verdict may no longer hold."""


class Letter(Model):
    issuer: str
    addressee: str
    signatories: list[Signatory]


class ReportSummary(Model):
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
    kind: Literal["annual", "monthly", "review", "end_of_transition"] | str
    year: int
    through: str | None = None
    area: str | None = None
    edition: int
    supersedes_id: int | None = None
    published_at: dt.datetime | None = None
    superseded_by_id: int | None = None
    stale: bool
    """Whether its inputs have changed since it was issued. The report itself never does."""
    stale_because: list[InputChange]


class TechnologySummary(Model):
    mape_limit_pct: float
    perc95_limit_pct: float
    units: int
    compliant: int
    non_compliant: int
    no_data: int
    technology: Literal["solar", "wind", "run_of_river"] | str
    mape: Spread | None = None
    perc95: Spread | None = None
    distribution: list[ErrorBin]
    """Of all its units' errors together."""
    proposal: Proposal | None = None


class UnitChange(Model):
    unit: str
    causes: list[
        Literal["readings", "exclusions", "registration", "standards", "unit_added", "unit_removed", "time_passed"]
        | str
    ]
    before: Figures | None = None
    after: Figures | None = None


class UnitDetail(Model):
    unit: str
    monthly: list[BillingPeriodFigures]
    distribution: list[ErrorBin]
    """Of the used intervals' errors."""
    missing_ranges: list[MissingRange]
    """The 20 longest, in time order."""
    missing_range_count: int
    exclusion_ids: list[int]
    """The approved windows that touched the period."""


class PublicReport(Model):
    kind: Literal["annual", "monthly", "review", "end_of_transition"] | str
    year: int
    through: str | None = None
    area: str | None = None
    edition: int
    supersedes_id: int | None = None
    published_at: dt.datetime | None = None
    id: int
    created_at: dt.datetime
    superseded_by_id: int | None = None
    """A later edition, once that is published too."""
    stale: bool
    """Whether any unit's inputs have changed since it was issued."""
    first_day: dt.date
    last_day: dt.date
    due_date: dt.date | None = None
    """For an annual report (clause 4.4.1), and for one at the end of a transition (clause 4.5.3)."""
    rule_version: str
    provisional: bool
    fleet: Tally
    technologies: list[TechnologySummary]
    issuer: str | None = None
    units: list[PublicUnit]


class ReportOut(Model):
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
    kind: Literal["annual", "monthly", "review", "end_of_transition"] | str
    year: int
    through: str | None = None
    area: str | None = None
    edition: int
    supersedes_id: int | None = None
    published_at: dt.datetime | None = None
    superseded_by_id: int | None = None
    stale: bool
    """Whether its inputs have changed since it was issued. The report itself never does."""
    stale_because: list[InputChange]
    first_day: dt.date
    last_day: dt.date
    due_date: dt.date | None = None
    """For an annual report (clause 4.4.1), and for one at the end of a transition (clause 4.5.3)."""
    rule_version: str
    provisional: bool
    fleet: Tally
    technologies: list[TechnologySummary]
    software_version: str
    input_revision: int
    billing_final: bool
    """Whether the last billing period that it covers had been marked final."""
    note: str | None = None
    units: list[ComplianceOut]
    details: list[UnitDetail]
    """In the order of `units`."""
    changes: list[UnitChange]
    """What differs from the edition that it supersedes."""
    letter: Letter | None = None
    """This and the two fields below are null or empty in a report that release 1.0.0 issued."""
    participants: dict[str, str] = {}
    """The owners' names, by code."""
    exclusions: list[ReportWindow] = []
    own_units_only: bool
    """True for a participant, whose copy has, and sums up, only its own units."""


class ReportDraft(Model):
    """What a report would say. It has no id, and nothing is stored."""

    kind: Literal["annual", "monthly", "review", "end_of_transition"] | str
    year: int
    through: str | None = None
    area: str | None = None
    edition: int
    supersedes_id: int | None = None
    published_at: dt.datetime | None = None
    first_day: dt.date
    last_day: dt.date
    due_date: dt.date | None = None
    """For an annual report (clause 4.4.1), and for one at the end of a transition (clause 4.5.3)."""
    rule_version: str
    provisional: bool
    fleet: Tally
    technologies: list[TechnologySummary]
    software_version: str
    input_revision: int
    billing_final: bool
    """Whether the last billing period that it covers had been marked final."""
    note: str | None = None
    units: list[ComplianceOut]
    details: list[UnitDetail]
    """In the order of `units`."""
    changes: list[UnitChange]
    """What differs from the edition that it supersedes."""
    letter: Letter | None = None
    """This and the two fields below are null or empty in a report that release 1.0.0 issued."""
    participants: dict[str, str] = {}
    """The owners' names, by code."""
    exclusions: list[ReportWindow] = []
    created_at: dt.datetime
    created_by: str
