from datetime import date, datetime

from sqlalchemy import BigInteger, CheckConstraint, ForeignKey, Index, Text, UniqueConstraint, text
from sqlalchemy.dialects.postgresql import ARRAY
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.calc.compliance.formulas import ExclusionReason, Technology
from app.calc.compliance.options import ErrorBase, UnsubmittedRule
from app.db.models.base import Base, BigId, Document, SmallInt
from app.db.models.registry import Area, Unit


class Exclusion(Base):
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
    repeated_by: Mapped[list[int]] = mapped_column(ARRAY(BigInteger), server_default="{}")
    """Later imports that had the same window."""
    filed_by_id: Mapped[int | None] = mapped_column(ForeignKey("participants.id"))
    by_system_operator: Mapped[bool] = mapped_column(server_default="false")
    inferred: Mapped[bool] = mapped_column(server_default="false")
    """Worked out from the market's reports."""
    superseded: Mapped[bool] = mapped_column(server_default="false")
    """Withdrawn because those reports came to say something else, and not by anyone's judgement."""
    created_at: Mapped[datetime]
    created_by: Mapped[str]
    decision: Mapped[str | None]
    """approved or rejected; none while the claim is pending."""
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
        owner = self.unit or self.area
        assert owner is not None  # The one_owner constraint holds this.
        return owner


class Notice(Base):
    """A significant event, and the written report that follows it."""

    __tablename__ = "notices"
    __table_args__ = (Index(None, "unit_id"),)

    id: Mapped[BigId]
    unit_id: Mapped[int] = mapped_column(ForeignKey("units.id"))
    starts_at: Mapped[datetime]
    ends_at: Mapped[datetime | None]
    description: Mapped[str]
    filed_by_id: Mapped[int | None] = mapped_column(ForeignKey("participants.id"))
    report_due_at: Mapped[datetime]
    report: Mapped[str | None]
    reported_at: Mapped[datetime | None]
    reported_by: Mapped[str | None]
    created_at: Mapped[datetime]
    created_by: Mapped[str]
    withdrawn_at: Mapped[datetime | None]

    unit: Mapped[Unit] = relationship(lazy="selectin")
    evidence: Mapped[list["Evidence"]] = relationship(lazy="selectin", order_by="Evidence.id")


class Evidence(Base):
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
    """A decision that is never edited, so that it is known when it stood."""

    id: Mapped[BigId]
    note: Mapped[str | None]
    created_at: Mapped[datetime]
    created_by: Mapped[str]
    withdrawn_at: Mapped[datetime | None]

    def was_in_force_at(self, moment: datetime | None) -> bool:
        if moment is None:
            return self.withdrawn_at is None
        return self.created_at <= moment and (self.withdrawn_at is None or self.withdrawn_at > moment)


class Standard(Withdrawable, Base):
    __tablename__ = "standards"

    technology: Mapped[Technology] = mapped_column(Text)
    effective_from: Mapped[date | None]
    mape_limit_pct: Mapped[float]
    perc95_limit_pct: Mapped[float]
    error_base: Mapped[ErrorBase] = mapped_column(Text, server_default="installed_capacity")
    unsubmitted: Mapped[UnsubmittedRule] = mapped_column(Text, server_default="leave_out")


class TransitionPeriod(Withdrawable, Base):
    __tablename__ = "transition_periods"

    starts_on: Mapped[date]
    ends_before: Mapped[date]


class FinalBillingPeriod(Base):
    __tablename__ = "final_billing_periods"

    period: Mapped[str] = mapped_column(primary_key=True)
    marked_at: Mapped[datetime]
    marked_by: Mapped[str]


class LockedBillingPeriod(Base):
    __tablename__ = "locked_billing_periods"

    period: Mapped[str] = mapped_column(primary_key=True)
    locked_at: Mapped[datetime]
    locked_by: Mapped[str]


class ComplianceReport(Base):
    """A frozen result. Reports of one kind, period and area are editions of one another."""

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
    area_id: Mapped[int | None] = mapped_column(ForeignKey("areas.id"))
    edition: Mapped[int]
    supersedes_id: Mapped[int | None] = mapped_column(ForeignKey("compliance_reports.id"), unique=True)
    created_at: Mapped[datetime]
    created_by: Mapped[str]
    document: Mapped[Document] = mapped_column(deferred=True)
    input_marks: Mapped[Document]
    """By unit, what is needed to tell later whether its inputs have changed."""

    area: Mapped[Area | None] = relationship(lazy="selectin")


class ReportPublication(Base):
    __tablename__ = "report_publications"

    report_id: Mapped[int] = mapped_column(ForeignKey("compliance_reports.id"), primary_key=True)
    published_at: Mapped[datetime]


class UnitTally(Base):
    """What the closed days of a unit's running year contribute to its figures. It can be deleted.

    See app.services.compliance.running_year.
    """

    __tablename__ = "unit_tallies"

    unit_id: Mapped[int] = mapped_column(ForeignKey("units.id"), primary_key=True)
    viewer_id: Mapped[int] = mapped_column(primary_key=True)
    """The participant who sees only some of the year, or 0."""
    content: Mapped[bytes]
