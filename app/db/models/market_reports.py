"""Tables of the rows of the market's own reports, stored by import.

Capacities and inferred exclusions are derived from every import that is not withdrawn, so file order does not matter.
"""

from datetime import date, datetime

from sqlalchemy import BigInteger, ColumnElement, ForeignKey, Index, exists
from sqlalchemy.orm import InstrumentedAttribute, Mapped, mapped_column

from app.db.models.base import Base, BigId, Code
from app.db.models.readings import ImportWithdrawal


def is_not_withdrawn(import_id: InstrumentedAttribute[int]) -> ColumnElement[bool]:
    """Return an SQL condition that is true if the import whose id is in this column has not been withdrawn."""
    return ~exists().where(ImportWithdrawal.import_id == import_id)


class ImportedRow:
    """The columns of a row that belongs to one import. Filter such rows with `is_not_withdrawn`."""

    id: Mapped[BigId]
    import_id: Mapped[int] = mapped_column(BigInteger, index=True)


class Nomination(ImportedRow, Base):
    """A run of one unit's neighbouring intervals whose projections came from one nomination."""

    __tablename__ = "nominations"
    __table_args__ = (Index(None, "unit_id", "ends_at"),)

    unit_id: Mapped[int] = mapped_column(ForeignKey("units.id"))
    starts_at: Mapped[datetime]
    ends_at: Mapped[datetime]
    made_at: Mapped[datetime]
    """When the nomination was made, which decides between nominations of the same interval."""


class RegisteredCapacity(ImportedRow, Base):
    """One unit's capacity on one day, as a capacity report gave it."""

    __tablename__ = "registered_capacities"
    __table_args__ = (Index(None, "unit_id", "day"),)

    unit_id: Mapped[int] = mapped_column(ForeignKey("units.id"))
    day: Mapped[date]
    capacity_mw: Mapped[float]
    is_change: Mapped[bool]
    """Whether the unit has a dated change of capacity because of this row."""


class DispatchInstruction(ImportedRow, Base):
    """One instruction to a unit, as a report of dispatch instructions gave it."""

    __tablename__ = "dispatch_instructions"
    __table_args__ = (Index(None, "unit_id", "given_at"),)

    unit_id: Mapped[int] = mapped_column(ForeignKey("units.id"))
    given_at: Mapped[datetime]
    instruction: Mapped[str]
    category: Mapped[str]
    details: Mapped[str]
    report_starts_at: Mapped[datetime]
    """With `report_ends_at`, the span of time that the whole report covers."""
    report_ends_at: Mapped[datetime]


class ScheduledOutage(ImportedRow, Base):
    """One outage of one resource, as an outage schedule listed it.

    Unregistered resources are stored too. Their rows show which runs a schedule covers, and so when a registered
    unit's outage was no longer listed.
    """

    __tablename__ = "scheduled_outages"
    __table_args__ = (Index(None, "resource"),)

    resource: Mapped[Code]
    """The market's name for the resource, which is a unit's code if it is registered."""
    starts_at: Mapped[datetime]
    ends_at: Mapped[datetime]
    last_listed_at: Mapped[datetime]
    """The time of the file's last market run that listed the outage."""
    first_run_at: Mapped[datetime]
    last_run_at: Mapped[datetime]
    """With `first_run_at`, the times of the first and last market runs in the whole file."""
