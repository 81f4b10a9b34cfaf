"""What the market's own files said, row by row, so that what follows from them does not depend on their order."""

from datetime import date, datetime

from sqlalchemy import BigInteger, ColumnElement, ForeignKey, Index, exists
from sqlalchemy.orm import InstrumentedAttribute, Mapped, mapped_column

from app.db.models.base import Base, BigId, Code
from app.db.models.readings import ImportWithdrawal


def is_not_withdrawn(import_id: InstrumentedAttribute[int]) -> ColumnElement[bool]:
    return ~exists().where(ImportWithdrawal.import_id == import_id)


class ImportedRow:
    id: Mapped[BigId]
    import_id: Mapped[int] = mapped_column(BigInteger, index=True)


class Nomination(ImportedRow, Base):
    """Neighbouring intervals whose projections came from one nomination."""

    __tablename__ = "nominations"
    __table_args__ = (Index(None, "unit_id", "ends_at"),)

    unit_id: Mapped[int] = mapped_column(ForeignKey("units.id"))
    starts_at: Mapped[datetime]
    ends_at: Mapped[datetime]
    made_at: Mapped[datetime]


class RegisteredCapacity(ImportedRow, Base):
    __tablename__ = "registered_capacities"
    __table_args__ = (Index(None, "unit_id", "day"),)

    unit_id: Mapped[int] = mapped_column(ForeignKey("units.id"))
    day: Mapped[date]
    capacity_mw: Mapped[float]
    is_change: Mapped[bool]
    """The unit has a dated change because of this row."""


class DispatchInstruction(ImportedRow, Base):
    __tablename__ = "dispatch_instructions"
    __table_args__ = (Index(None, "unit_id", "given_at"),)

    unit_id: Mapped[int] = mapped_column(ForeignKey("units.id"))
    given_at: Mapped[datetime]
    instruction: Mapped[str]
    category: Mapped[str]
    details: Mapped[str]
    report_starts_at: Mapped[datetime]
    report_ends_at: Mapped[datetime]


class ScheduledOutage(ImportedRow, Base):
    """Of any resource, registered or not, since an outage's absence from a schedule says something too."""

    __tablename__ = "scheduled_outages"
    __table_args__ = (Index(None, "resource"),)

    resource: Mapped[Code]
    starts_at: Mapped[datetime]
    ends_at: Mapped[datetime]
    last_listed_at: Mapped[datetime]
    first_run_at: Mapped[datetime]
    last_run_at: Mapped[datetime]
    """These two are the file's."""
