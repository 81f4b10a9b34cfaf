from datetime import datetime

from sqlalchemy import BigInteger, CheckConstraint, ForeignKey, Index, Text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.calc.compliance import ExclusionReason
from app.db.models.base import Base, BigId
from app.db.models.registry import Area, Unit


class Exclusion(Base):
    __tablename__ = "exclusions"
    __table_args__ = (
        Index(None, "unit_id", "ends_at"),
        Index(None, "area_id", "ends_at"),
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

    @property
    def owner(self) -> Unit | Area:
        owner = self.unit or self.area
        assert owner is not None  # The one_owner constraint holds this.
        return owner
