"""Compliance reports (clauses 4.4 and 4.5.3): the request, the frozen content, and the public summary.

A report is calculated once, and its `ReportContent` is stored as JSON. A field that is added to that model or its parts
needs a default, so that reports of earlier releases can still be read.
"""

from datetime import date, datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.calc.base.clock import FIRST_YEAR, LAST_YEAR
from app.calc.compliance.formulas import Technology
from app.errors import FieldError
from app.remedies import Wording
from app.schemas.base.chunked_validation import VALIDATE_IN_CHUNKS
from app.schemas.base.common import Code, Created, Input, Name, Note, Output, PageQuery, example
from app.schemas.base.fields import InputRevision, UnitCode
from app.schemas.compliance.fields import (
    AnsweringOwner,
    ComplianceYear,
    CoveragePct,
    ErrorBaseOption,
    ExclusionGround,
    MapePct,
    Perc95Pct,
    Provisional,
    RegisteredWithinPeriod,
    RetiredWithinPeriod,
    RuleVersion,
    Sanctionable,
    ThroughPeriod,
    UnitName,
    UnitTechnology,
    UnsubmittedOption,
    VerdictStatus,
)
from app.schemas.compliance.standards import LimitsIn, LimitsOut
from app.schemas.compliance.verdicts import (
    ComplianceOut,
    ErrorBin,
    Figures,
    IntervalCounts,
    MissingRange,
    Period,
    ProvisionalReasons,
    UnitAnalysis,
)
from app.schemas.registry.units import CapacityChange

ReportKind = Literal["annual", "monthly", "review", "end_of_transition"]
Cause = Literal["readings", "exclusions", "registration", "standards", "unit_added", "unit_removed", "time_passed"]


class Signatory(Input):
    """One person who is to sign a report."""

    role: Name
    """The caption of the signature, such as `Approved by`."""
    name: Name | None = None
    """The person's name. Null leaves it to be filled in by hand."""
    title: Name | None = None
    """The person's job title. Null leaves it to be filled in by hand."""


class Letter(Output):
    """A report's sender, recipient and signatories."""

    issuer: str
    """The organisation that issues the report."""
    addressee: str
    """Those to whom the report is addressed."""
    signatories: list[Signatory]
    """The people who are to sign the report."""


class ReissueIn(Input):
    """A report's new edition. The issuer, addressee and signatories default to the previous edition's."""

    model_config = example(note="Reissued with the corrected meter data")

    note: Note | None = None
    """A note to print on the report. The public summary and a participant's copy leave it out."""
    issuer: Name | None = None
    """The organisation that issues the report. For a first edition, the default is the setting
    `NODECAST_REPORT_ISSUER`."""
    addressee: Name | None = None
    """Those to whom the report is addressed. For a first edition, the default is the recipients that the manual
    names."""
    signatories: list[Signatory] | None = Field(None, min_length=1, max_length=6)
    """The people who get lines on which to sign. For a first edition, the default is `Prepared by`, `Reviewed by` and
    `Approved by`."""


class ReportIn(Period, ReissueIn):
    """The compliance report to draft or issue. It supersedes any earlier one of the same kind, period and area."""

    model_config = example(year=2025)

    kind: ReportKind | None = None
    """`annual` (clause 4.4.1), `monthly` (4.4.2), `review` (4.4.3) or `end_of_transition` (4.5.3). The default is
    `monthly` with `through`, and otherwise `annual`. A monthly report without `through` runs through the year's latest
    final billing period."""
    area: Code | None = None
    """An area's code, to report on only its units. The default is every unit."""
    proposed_limits: Annotated[dict[Technology, LimitsIn], VALIDATE_IN_CHUNKS] = {}
    """Limits by technology, under which to count the units that would pass. An `end_of_transition` report needs them, a
    `review` may have them, and the other kinds may not."""

    @model_validator(mode="after")
    def _require_fields_to_fit_kind(self) -> Self:
        if self.proposed_limits and self.kind not in ("review", "end_of_transition"):
            choose_kind = "Choose a review or an end-of-transition report, or clear the proposed limits."
            raise FieldError(
                "This kind of report has no proposed limits.",
                Wording(
                    api="proposed_limits needs the kind review or end_of_transition.",
                    command=choose_kind,
                    console=choose_kind,
                ),
                field="kind",
            )
        if self.kind == "end_of_transition" and not self.proposed_limits:
            raise FieldError(
                "An end-of-transition report needs proposed limits (clause 4.5.3).",
                Wording(
                    api="Give proposed_limits.",
                    command="Make it in the console, under Compliance > Reports.",
                    console="Fill in “Proposed limits” for at least one technology.",
                ),
                type="required",
                field="proposed_limits",
            )
        if self.kind == "annual" and self.through:
            raise FieldError(
                "An annual report covers the whole year.",
                Wording(
                    api="Leave through out.",
                    command="Leave --through out.",
                    console="Set “Through” to “As the kind says”.",
                ),
                field="through",
            )
        return self


class ReportQuery(PageQuery):
    """The filters for a list of compliance reports."""

    limit: int = Field(50, ge=1, le=1000)
    """The most items to return."""
    year: int | None = Field(None, ge=FIRST_YEAR + 1, le=LAST_YEAR)
    """Only reports on this compliance year."""
    kind: ReportKind | None = None
    """Only reports of this kind."""


class Tally(Output):
    """How many of a group of units have each verdict."""

    units: int
    """How many units there are: the sum of the other three counts."""
    compliant: int
    """How many units are below both limits."""
    non_compliant: int
    """How many units are at or above either limit."""
    no_data: int
    """How many units have no used interval."""


class Spread(Output):
    """The range of MAPE or Perc95 over the units that have a value. The quartiles use the NIST method."""

    lowest_pct: float
    """The best unit's value, in %."""
    lower_quartile_pct: float
    """The 25th percentile of the units' values, in %."""
    median_pct: float
    """The median of the units' values, in %."""
    upper_quartile_pct: float
    """The 75th percentile of the units' values, in %."""
    highest_pct: float
    """The worst unit's value, in %."""


class Proposal(LimitsOut):
    """Proposed limits for one technology, and how its units would fare. Units without data are not counted."""

    would_pass: int
    """How many units are below both proposed limits."""
    would_fail: int
    """How many units are at or above either proposed limit."""


class TechnologySummary(Tally, LimitsOut):
    """The limits, verdicts and errors of all the reported units of one technology."""

    technology: UnitTechnology
    mape: Spread | None
    """The spread of the units' MAPE. Null if no unit has data."""
    perc95: Spread | None
    """The spread of the units' Perc95. Null if no unit has data."""
    distribution: list[ErrorBin]
    """A histogram of all these units' errors together."""
    proposal: Proposal | None
    """The outcome under the proposed limits. Null if none were proposed for this technology."""


class UnitDetail(UnitAnalysis):
    """The trend, distribution, gaps and exclusions behind one unit's verdict in a report."""

    missing_ranges: list[MissingRange]
    """The 20 longest ranges of missing intervals, in time order."""
    missing_range_count: int
    """How many ranges of missing intervals there are in all."""
    exclusion_ids: list[int]
    """The ids of the approved exclusions that touch the period."""


class ReportWindow(Output):
    """An approved exclusion, as it stood when the report was made."""

    id: int
    """The exclusion's id."""
    unit: str | None
    """The unit's code. Null if the window covers a whole area."""
    area: str | None
    """The code of the area whose units are all covered. Null if the window is for one unit."""
    start: datetime
    """When the window starts."""
    end: datetime
    """When the window ends."""
    reason: ExclusionGround
    filed_by: str
    """The name of the key that filed the exclusion."""
    approved_by: str
    """The name of the key that approved it."""
    approved_at: datetime
    """When it was approved."""


class InputChange(Output):
    """What has changed in one unit's inputs since a report was issued."""

    unit: UnitCode
    causes: list[Cause]
    """What changed: the unit's `readings`, its approved `exclusions`, its `registration` (such as capacity or owner),
    or the `standards` and transition periods. `unit_added` and `unit_removed`: the unit has entered or left the report.
    `time_passed`, only between editions: more intervals have ended."""


class UnitChange(InputChange):
    """How one unit's result differs from that in the previous edition of a report."""

    before: Figures | None
    """The figures in the previous edition. Null if the unit was not in it."""
    after: Figures | None
    """The figures in this edition. Null if the unit is not in it."""


class ReportIdentity(Output):
    """The kind, period, area and edition that identify a report."""

    kind: ReportKind
    """`annual` (clause 4.4.1), `monthly` (4.4.2), `review` of the standards (4.4.3), or `end_of_transition` (4.5.3)."""
    year: ComplianceYear
    through: ThroughPeriod
    area: str | None
    """The code of the area whose units are reported. Null if the report covers every area."""
    edition: int
    """The edition's number, from 1, among the reports of the same kind, period and area."""
    supersedes_id: int | None
    """The id of the previous edition. Null for a first edition."""
    published_at: datetime | None
    """When the report's summary was made public. Null if it is not published."""


class ReportSummary(ReportIdentity, Created):
    """An issued compliance report without its content, and whether it is still current."""

    superseded_by_id: int | None
    """The id of the next edition. Null if this is the latest."""
    stale: bool
    """Whether the report's inputs have changed since it was issued. The report itself never changes."""
    stale_because: list[InputChange]
    """The units whose inputs have changed, and how. Empty unless the report is stale."""


class ReportFacts(Output):
    """The dates and totals that a report and its public summary share."""

    first_day: date
    """The first day that the report covers."""
    last_day: date
    """The last day that the report covers."""
    due_date: date | None
    """When the report is due: 25 February for an annual report (clause 4.4.1), or the transition's last day (clause
    4.5.3). Null for the other kinds."""
    rule_version: RuleVersion
    provisional: bool
    """Whether any unit's verdict is provisional."""
    fleet: Tally
    """The counts of verdicts over all the reported units."""
    technologies: list[TechnologySummary]
    """A summary for each technology that has a unit in the report."""


class ReportContent(ReportFacts):
    """The part of a report that is frozen when it is issued."""

    software_version: str
    """The release of Nodecast that calculated the report."""
    input_revision: InputRevision
    billing_final: bool
    """Whether the last billing period that the report covers had been marked final."""
    note: str | None
    """The issuer's note. Null if there is none, and in a participant's copy."""
    units: list[ComplianceOut]
    """Each unit's verdict."""
    details: list[UnitDetail]
    """Each unit's trend, gaps and exclusions, in the order of `units`."""
    changes: list[UnitChange]
    """The units whose inputs or figures differ from the previous edition's. Empty for a first edition."""
    letter: Letter | None = None
    """The sender, recipient and signatories. Null in a report that release 1.0.0 issued."""
    participants: dict[str, str] = {}
    """The owners' names, by code. Empty in a report that release 1.0.0 issued."""
    exclusions: list[ReportWindow] = []
    """The approved exclusions that touch the period. Empty in a report that release 1.0.0 issued."""


class ReportDraft(ReportContent, ReportIdentity):
    """What a compliance report would say if it were issued now. A draft has no id, and supersedes nothing."""

    created_at: datetime
    """When the draft was made."""
    created_by: str
    """The name of the key that asked for the draft."""


class ReportOut(ReportContent, ReportSummary):
    """An issued compliance report, with its frozen content and whether it is still current."""

    own_units_only: bool
    """True for a participant's copy, whose units and totals cover only that participant's own units."""


class PublicUnit(LimitsOut):
    """One unit's verdict in a published report."""

    unit: UnitCode
    name: UnitName
    participant: AnsweringOwner
    technology: UnitTechnology
    status: VerdictStatus
    mape_pct: MapePct
    perc95_pct: Perc95Pct
    sanctionable: Sanctionable
    provisional: Provisional
    participant_name: str | None = None
    """The owner's name. Null in a report that release 1.0.0 issued."""
    capacities: list[CapacityChange] = []
    """The installed capacity on the period's first day, and each change within it. Empty in a report that release 1.0.0
    issued."""
    error_base: ErrorBaseOption = "installed_capacity"
    unsubmitted: UnsubmittedOption = "leave_out"
    registered_from: RegisteredWithinPeriod = None
    retired_at: RetiredWithinPeriod = None
    coverage_pct: CoveragePct
    intervals: IntervalCounts
    """How many intervals the figures rest on, and how many were left out."""
    provisional_reasons: ProvisionalReasons
    depends_on_missing: bool | None = None
    """Whether errors of 100%, or of 0, in the missing intervals would reverse the verdict. Null in a report that
    release 1.0.0 issued."""
    stale: bool
    """Whether the unit's inputs have changed since the report was issued, so that the verdict may no longer hold."""


class PublicListing(ReportIdentity):
    """A published report without its content. No key is needed to read it."""

    id: int
    """The report's id."""
    created_at: datetime
    """When the report was issued."""
    superseded_by_id: int | None
    """The id of the next edition that is also published. Null if there is none."""
    stale: bool
    """Whether any unit's inputs have changed since the report was issued."""


class PublicReport(ReportFacts, PublicListing):
    """The public summary of a compliance report. Notes, trends, gaps and exclusion windows are left out."""

    issuer: str | None
    """The organisation that issued the report. Null in a report that release 1.0.0 issued."""
    units: list[PublicUnit]
    """Each unit's verdict."""
