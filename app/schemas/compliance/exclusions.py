from datetime import datetime
from typing import Literal, Self

from pydantic import Field, model_validator

from app.calc.compliance.formulas import ExclusionReason
from app.schemas.base.common import LARGEST_ID, Code, Created, Input, Moment, Name, Note, PageQuery, RecordId, example

ExclusionStatus = Literal["pending", "approved", "rejected", "withdrawn"]


class ExclusionIn(Input):
    model_config = example(
        unit="EXAMPLE_SUN",
        start="2025-03-02T10:00:00",
        end="2025-03-02T14:00:00",
        reason="outage",
        note="Inverter trip",
    )

    unit: Code | None = None
    area: Code | None = None
    """Instead of `unit`: every unit in the area."""
    start: Moment
    end: Moment
    """Any interval that overlaps [start, end) is excluded."""
    reason: ExclusionReason
    """The grounds of clause 4.3.1 (a) to (e)."""
    note: Note | None = None

    @model_validator(mode="after")
    def _one_owner(self) -> Self:
        if (self.unit is None) == (self.area is None):
            raise ValueError("give either unit or area")
        return self


class DecisionIn(Input):
    model_config = example(status="approved", note="The outage is confirmed")

    status: Literal["approved", "rejected"]
    note: Note | None = None


class DecisionsIn(DecisionIn):
    model_config = example(ids=[1], status="approved", note="Checked against the dispatch log")

    ids: list[RecordId] = Field(min_length=1, max_length=5000)


class EvidenceOut(Created):
    filename: str
    size_bytes: int
    sha256: str


class EvidenceOptions(Input):
    filename: Name | None = None
    """Its name, if the file is the raw body."""


class ExclusionOut(Created):
    unit: str | None
    area: str | None
    start: datetime
    end: datetime
    reason: ExclusionReason
    note: str | None
    status: ExclusionStatus
    """Only `approved` ones count."""
    evidence: list[EvidenceOut]
    import_id: int | None
    inferred: bool = False
    """Worked out from a dispatch instruction report or an outage schedule, whose rows are its note."""
    decided_at: datetime | None
    decided_by: str | None
    decision_note: str | None
    withdrawn_at: datetime | None
    withdrawn_by: str | None


class ExclusionQuery(PageQuery):
    unit: Code | None = None
    """The unit's own, and those of its whole area."""
    area: Code | None = None
    """Those of the area and of its units."""
    status: ExclusionStatus | None = None
    reason: ExclusionReason | None = None
    inferred: bool | None = None
    import_id: int | None = Field(None, ge=1, le=LARGEST_ID)
    start: Moment | None = None
    """Only windows that end after this. Without `unit` or `area`, a time with no offset is in UTC."""
    end: Moment | None = None
