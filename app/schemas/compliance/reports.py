from datetime import date, datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.calc.compliance.formulas import ExclusionReason, Status, Technology
from app.calc.compliance.options import ErrorBase, UnsubmittedRule
from app.schemas.base.chunked_validation import VALIDATE_IN_CHUNKS
from app.schemas.base.common import Code, Created, Input, Name, Note, Output, PageQuery, example
from app.schemas.compliance.standards import LimitsIn, LimitsOut
from app.schemas.compliance.verdicts import (
    ComplianceOut,
    ErrorBin,
    Figures,
    IntervalCounts,
    MissingRange,
    Period,
    ProvisionalReason,
    UnitAnalysis,
)
from app.schemas.registry.units import CapacityChange

ReportKind = Literal["annual", "monthly", "review", "end_of_transition"]
Cause = Literal["readings", "exclusions", "registration", "standards", "unit_added", "unit_removed", "time_passed"]


class Signatory(Input):
    role: Name
    """Such as `Approved by`."""
    name: Name | None = None
    title: Name | None = None


class Letter(Output):
    issuer: str
    addressee: str
    signatories: list[Signatory]


class ReissueIn(Input):
    """The issuer, addressee and signatories default to those of the edition before."""

    model_config = example(note="Reissued with the corrected meter data")

    note: Note | None = None
    """Printed on the report, though not in its public summary."""
    issuer: Name | None = None
    """The organisation. For a first edition, the default is NODECAST_REPORT_ISSUER."""
    addressee: Name | None = None
    """For a first edition, the default is those whom the manual names."""
    signatories: list[Signatory] | None = Field(None, min_length=1, max_length=6)
    """Each gets lines on which to sign. For a first edition, the default is to prepare, review and approve."""


class ReportIn(Period, ReissueIn):
    model_config = example(year=2025)

    kind: ReportKind | None = None
    """The default is `monthly` with `through`, and otherwise `annual`. A monthly report without `through` runs through
    the year's latest final billing period."""
    area: Code | None = None
    """Only this area's units."""
    proposed_limits: Annotated[dict[Technology, LimitsIn], VALIDATE_IN_CHUNKS] = {}
    """For a `review` or `end_of_transition` report: limits under which to count the units that would pass."""

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if self.proposed_limits and self.kind not in ("review", "end_of_transition"):
            raise ValueError("proposed_limits needs the kind review or end_of_transition")
        if self.kind == "end_of_transition" and not self.proposed_limits:
            raise ValueError("an end_of_transition report needs proposed_limits (clause 4.5.3)")
        if self.kind == "annual" and self.through:
            raise ValueError("an annual report covers the whole year, so leave through out")
        return self


class ReportQuery(PageQuery):
    limit: int = Field(50, ge=1, le=1000)
    year: int | None = Field(None, ge=1981, le=2099)
    kind: ReportKind | None = None


class Tally(Output):
    units: int
    compliant: int
    non_compliant: int
    no_data: int


class Spread(Output):
    """Of one figure over the units that have it. The quartiles use the NIST method."""

    lowest_pct: float
    lower_quartile_pct: float
    median_pct: float
    upper_quartile_pct: float
    highest_pct: float


class Proposal(LimitsOut):
    would_pass: int
    would_fail: int


class TechnologySummary(Tally, LimitsOut):
    technology: Technology
    mape: Spread | None
    perc95: Spread | None
    distribution: list[ErrorBin]
    """Of all its units' errors together."""
    proposal: Proposal | None


class UnitDetail(UnitAnalysis):
    missing_ranges: list[MissingRange]
    """The 20 longest, in time order."""
    missing_range_count: int
    exclusion_ids: list[int]
    """The approved windows that touched the period."""


class ReportWindow(Output):
    """An approved exclusion."""

    id: int
    unit: str | None
    area: str | None
    start: datetime
    end: datetime
    reason: ExclusionReason
    filed_by: str
    approved_by: str
    approved_at: datetime


class InputChange(Output):
    unit: str
    causes: list[Cause]


class UnitChange(InputChange):
    before: Figures | None
    after: Figures | None


class ReportIdentity(Output):
    kind: ReportKind
    year: int
    through: str | None
    area: str | None
    edition: int
    supersedes_id: int | None
    published_at: datetime | None


class ReportSummary(ReportIdentity, Created):
    superseded_by_id: int | None
    stale: bool
    """Whether its inputs have changed since it was issued. The report itself never does."""
    stale_because: list[InputChange]


class ReportFacts(Output):
    first_day: date
    last_day: date
    due_date: date | None
    """For an annual report (clause 4.4.1), and for one at the end of a transition (clause 4.5.3)."""
    rule_version: str
    provisional: bool
    fleet: Tally
    technologies: list[TechnologySummary]


class ReportContent(ReportFacts):
    """What is frozen at issue."""

    software_version: str
    input_revision: int
    billing_final: bool
    """Whether the last billing period that it covers had been marked final."""
    note: str | None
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


class ReportDraft(ReportContent, ReportIdentity):
    """What a report would say. It has no id, and nothing is stored."""

    created_at: datetime
    created_by: str


class ReportOut(ReportContent, ReportSummary):
    own_units_only: bool
    """True for a participant, whose copy has, and sums up, only its own units."""


class PublicUnit(LimitsOut):
    unit: str
    name: str | None
    participant: str
    technology: Technology
    status: Status
    mape_pct: float | None
    perc95_pct: float | None
    sanctionable: bool
    provisional: bool
    participant_name: str | None = None
    capacities: list[CapacityChange] = []
    error_base: ErrorBase = "installed_capacity"
    unsubmitted: UnsubmittedRule = "leave_out"
    registered_from: datetime | None = None
    retired_at: datetime | None = None
    coverage_pct: float | None
    intervals: IntervalCounts
    provisional_reasons: list[ProvisionalReason]
    depends_on_missing: bool | None = None
    stale: bool
    """Whether its inputs have changed since, so that the verdict may no longer hold."""


class PublicListing(ReportIdentity):
    id: int
    created_at: datetime
    superseded_by_id: int | None
    """A later edition, once that is published too."""
    stale: bool
    """Whether any unit's inputs have changed since it was issued."""


class PublicReport(ReportFacts, PublicListing):
    issuer: str | None
    units: list[PublicUnit]
