"""Tables of forecast compliance: exclusions, notices, standards, billing periods and reports."""

from datetime import date, datetime

from sqlalchemy import BigInteger, CheckConstraint, ForeignKey, Index, Text, UniqueConstraint, text
from sqlalchemy.dialects.postgresql import ARRAY
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.calc.compliance.formulas import ExclusionReason, Technology
from app.calc.compliance.options import ErrorBase, UnsubmittedRule
from app.db.models.base import Base, BigId, Document, SmallInt
from app.db.models.registry import Area, Unit


class Exclusion(Base):
    """A window of time to leave out of the figures of one unit, or of every unit in one area.

    A participant's claim is a row too, and counts only once it is approved.
    """

    __tablename__ = "exclusions"
    __table_args__ = (
        Index(None, "unit_id", "ends_at"),
        Index(None, "area_id", "ends_at"),
        Index("exclusions_pending_idx", "id", postgresql_where=text("withdrawn_at IS NULL AND decision IS NULL")),
        Index(None, "decided_at", postgresql_where=text("filed_by_id IS NOT NULL")),
        CheckConstraint("(area_id IS NULL) <> (unit_id IS NULL)", name="one_owner"),
        CheckConstraint("starts_at < ends_at", name="ordered"),
    )

    id: Mapped[BigId]
    unit_id: Mapped[int | None] = mapped_column(ForeignKey("units.id"))
    area_id: Mapped[int | None] = mapped_column(ForeignKey("areas.id"))
    starts_at: Mapped[datetime]
    ends_at: Mapped[datetime]
    reason: Mapped[ExclusionReason] = mapped_column(Text)
    note: Mapped[str | None]
    import_id: Mapped[int | None] = mapped_column(BigInteger)
    """The import that created the row, if one did."""
    repeated_by: Mapped[list[int]] = mapped_column(ARRAY(BigInteger), server_default="{}")
    """Later imports that had the same window."""
    filed_by_id: Mapped[int | None] = mapped_column(ForeignKey("participants.id"))
    """The participant that filed the claim. Null if the row is not a participant's claim."""
    by_system_operator: Mapped[bool] = mapped_column(server_default="false")
    inferred: Mapped[bool] = mapped_column(server_default="false")
    """Whether Nodecast derived the window from the market's reports."""
    superseded: Mapped[bool] = mapped_column(server_default="false")
    """Whether the window was withdrawn because those reports changed, and not by a person's decision."""
    created_at: Mapped[datetime]
    created_by: Mapped[str]
    decision: Mapped[str | None]
    """`approved` or `rejected`. Null while the claim is pending."""
    decided_at: Mapped[datetime | None]
    decided_by: Mapped[str | None]
    decision_note: Mapped[str | None]
    withdrawn_at: Mapped[datetime | None]
    withdrawn_by: Mapped[str | None]

    unit: Mapped[Unit | None] = relationship(lazy="selectin")
    area: Mapped[Area | None] = relationship(lazy="selectin")
    evidence: Mapped[list["Evidence"]] = relationship(lazy="selectin", order_by="Evidence.id")

    @property
    def owner(self) -> Unit | Area:
        """The unit or the area to which the window applies."""
        owner = self.unit or self.area
        assert owner is not None  # The one_owner constraint guarantees this.
        return owner


class Notice(Base):
    """One notice of a significant event at a unit, and the written report that follows it."""

    __tablename__ = "notices"
    __table_args__ = (Index(None, "unit_id"),)

    id: Mapped[BigId]
    unit_id: Mapped[int] = mapped_column(ForeignKey("units.id"))
    starts_at: Mapped[datetime]
    ends_at: Mapped[datetime | None]
    description: Mapped[str]
    filed_by_id: Mapped[int | None] = mapped_column(ForeignKey("participants.id"))
    """The participant that filed the notice. Null if the caller was not a participant."""
    report_due_at: Mapped[datetime]
    report: Mapped[str | None]
    """The text of the written report. Null until it is submitted."""
    reported_at: Mapped[datetime | None]
    reported_by: Mapped[str | None]
    created_at: Mapped[datetime]
    created_by: Mapped[str]
    withdrawn_at: Mapped[datetime | None]

    unit: Mapped[Unit] = relationship(lazy="selectin")
    evidence: Mapped[list["Evidence"]] = relationship(lazy="selectin", order_by="Evidence.id")


class Evidence(Base):
    """One file that is attached to an exclusion or to a notice."""

    __tablename__ = "evidence"
    __table_args__ = (
        Index(None, "exclusion_id"),
        Index(None, "notice_id"),
        CheckConstraint("(exclusion_id IS NULL) <> (notice_id IS NULL)", name="one_owner"),
    )

    id: Mapped[BigId]
    exclusion_id: Mapped[int | None] = mapped_column(ForeignKey("exclusions.id"))
    notice_id: Mapped[int | None] = mapped_column(ForeignKey("notices.id"))
    filename: Mapped[str]
    size_bytes: Mapped[int]
    sha256: Mapped[str]
    content: Mapped[bytes] = mapped_column(deferred=True)
    created_at: Mapped[datetime]
    created_by: Mapped[str]


class Withdrawable:
    """The columns of a decision that is withdrawn but never edited, so that a read can tell when it applied."""

    id: Mapped[BigId]
    note: Mapped[str | None]
    created_at: Mapped[datetime]
    created_by: Mapped[str]
    withdrawn_at: Mapped[datetime | None]

    def was_in_force_at(self, moment: datetime | None) -> bool:
        """Tell whether the row had been created and not yet withdrawn at this moment. None means now."""
        if moment is None:
            return self.withdrawn_at is None
        return self.created_at <= moment and (self.withdrawn_at is None or self.withdrawn_at > moment)


class Standard(Withdrawable, Base):
    """The MAPE and Perc95 limits of one technology from some date, and the rules by which errors are measured."""

    __tablename__ = "standards"

    technology: Mapped[Technology] = mapped_column(Text)
    effective_from: Mapped[date | None]
    """The standard governs every period that ends on or after this day. Null means that it has always applied."""
    mape_limit_pct: Mapped[float]
    perc95_limit_pct: Mapped[float]
    error_base: Mapped[ErrorBase] = mapped_column(Text, server_default="installed_capacity")
    """The quantity of which each error is a percentage."""
    unsubmitted: Mapped[UnsubmittedRule] = mapped_column(Text, server_default="leave_out")
    """How an interval without a submitted projection is scored."""


class TransitionPeriod(Withdrawable, Base):
    """One transition period of the compliance rules: the days from `starts_on` to the day before `ends_before`."""

    __tablename__ = "transition_periods"

    starts_on: Mapped[date]
    ends_before: Mapped[date]


class FinalBillingPeriod(Base):
    """One billing period whose final statement has been issued."""

    __tablename__ = "final_billing_periods"

    period: Mapped[str] = mapped_column(primary_key=True)
    """The billing period, as YYYY-MM."""
    marked_at: Mapped[datetime]
    marked_by: Mapped[str]


class LockedBillingPeriod(Base):
    """One billing period in which a change to unit readings needs an operator and a reason."""

    __tablename__ = "locked_billing_periods"

    period: Mapped[str] = mapped_column(primary_key=True)
    """The billing period, as YYYY-MM."""
    locked_at: Mapped[datetime]
    locked_by: Mapped[str]


class ComplianceReport(Base):
    """One edition of a compliance report, frozen when it was made.

    Reports of the same kind, period and area are editions of one another.
    """

    __tablename__ = "compliance_reports"
    __table_args__ = (
        UniqueConstraint(
            "kind",
            "year",
            "through",
            "area_id",
            "edition",
            postgresql_nulls_not_distinct=True,
            name="compliance_reports_edition_key",
        ),
    )

    id: Mapped[BigId]
    kind: Mapped[str]
    year: Mapped[SmallInt]
    through: Mapped[str | None]
    """The last billing period that the report covers, as YYYY-MM. Null means the whole year."""
    area_id: Mapped[int | None] = mapped_column(ForeignKey("areas.id"))
    """Null for a report on every area."""
    edition: Mapped[int]
    supersedes_id: Mapped[int | None] = mapped_column(ForeignKey("compliance_reports.id"), unique=True)
    """The previous edition, if any."""
    created_at: Mapped[datetime]
    created_by: Mapped[str]
    document: Mapped[Document] = mapped_column(deferred=True)
    input_marks: Mapped[Document]
    """For each unit, what is needed to tell later whether its inputs have changed."""

    area: Mapped[Area | None] = relationship(lazy="selectin")


class ReportPublication(Base):
    """The publication of one report. A report without a row here is unpublished."""

    __tablename__ = "report_publications"

    report_id: Mapped[int] = mapped_column(ForeignKey("compliance_reports.id"), primary_key=True)
    published_at: Mapped[datetime]


class UnitTally(Base):
    """The cached totals of the closed days of one unit's running year, for one viewer.

    Any row can be deleted without changing an answer. See app.services.compliance.cached_tallies.
    """

    __tablename__ = "unit_tallies"

    unit_id: Mapped[int] = mapped_column(ForeignKey("units.id"), primary_key=True)
    viewer_id: Mapped[int] = mapped_column(primary_key=True)
    """The id of a participant that sees only part of the year, or 0 for viewers who see all of it."""
    content: Mapped[bytes]
    """The encoded tally."""
