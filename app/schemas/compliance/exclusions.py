"""Exclusions: windows of time that are left out of a unit's figures (clause 4.3.1), with decisions and evidence."""

from datetime import datetime
from typing import Literal, Self

from pydantic import Field, model_validator

from app.calc.compliance.formulas import ExclusionReason
from app.remedies import field_name
from app.schemas.base.common import (
    LARGEST_ID,
    Code,
    Created,
    Input,
    Moment,
    Name,
    Note,
    PageQuery,
    RecordId,
    example,
    require_one_of,
)
from app.schemas.compliance.fields import ExclusionGround

ExclusionStatus = Literal["pending", "approved", "rejected", "withdrawn"]


class ExclusionIn(Input):
    """A window of time to leave out of the compliance figures of a unit, or of all an area's units (clause 4.3.1).

    A participant's window is a claim, which counts only once an operator approves it.
    """

    model_config = example(
        unit="EXAMPLE_SUN",
        start="2025-03-02T10:00:00",
        end="2025-03-02T14:00:00",
        reason="outage",
        note="Inverter trip",
    )

    unit: Code | None = None
    """The unit's code. Give this or `area`."""
    area: Code | None = None
    """An area's code, instead of `unit`, to cover every unit in the area. A participant cannot give it."""
    start: Moment
    """When the window starts."""
    end: Moment
    """When the window ends. Every interval that overlaps the window is excluded."""
    reason: ExclusionGround
    note: Note | None = None
    """What happened, for whoever reviews the exclusion."""

    @model_validator(mode="after")
    def _require_unit_or_area(self) -> Self:
        require_one_of(self, field_name("unit", label="Of unit"), field_name("area", label="Or of area"))
        return self


class DecisionIn(Input):
    """An operator's decision on a pending exclusion."""

    model_config = example(status="approved", note="The outage is confirmed")

    status: Literal["approved", "rejected"]
    """`approved` makes the exclusion count, and `rejected` does not. A decision cannot be changed."""
    note: Note | None = None
    """The reason for the decision. It is stored as `decision_note`."""


class DecisionsIn(DecisionIn):
    """One decision on several pending exclusions. If any of them is refused, none is decided."""

    model_config = example(ids=[1], status="approved", note="Checked against the dispatch log")

    ids: list[RecordId] = Field(min_length=1, max_length=5000)
    """The ids of the exclusions."""


class EvidenceOut(Created):
    """A file that supports an exclusion or a notice."""

    filename: str
    """The file's name."""
    size_bytes: int
    """The file's size, in bytes."""
    sha256: str
    """The SHA-256 digest of the file, in hexadecimal."""


class EvidenceOptions(Input):
    """The parameters for attaching a file as evidence."""

    filename: Name | None = None
    """The file's name, if it is sent as the raw body."""


class ExclusionOut(Created):
    """A window of time that is left out of compliance figures while it is approved (clause 4.3.1)."""

    unit: str | None
    """The unit's code. Null if the window covers a whole area."""
    area: str | None
    """The code of the area whose units are all covered. Null if the window is for one unit."""
    start: datetime
    """When the window starts."""
    end: datetime
    """When the window ends. Every interval that overlaps the window is excluded."""
    reason: ExclusionGround
    note: str | None
    """The filer's note. Null if there is none, or this key may not see it."""
    status: ExclusionStatus
    """`pending` until an operator decides, then `approved` or `rejected`, or `withdrawn` if it was taken back. Only
    `approved` exclusions count."""
    evidence: list[EvidenceOut]
    """The attached files that this key may see."""
    import_id: int | None
    """The id of the import that created the exclusion. Null if it was filed directly."""
    inferred: bool = False
    """Whether the window was worked out from a dispatch instruction report or an outage schedule. Its note then holds
    that file's rows."""
    decided_at: datetime | None
    """When the exclusion was approved or rejected. Null if it has not been."""
    decided_by: str | None
    """The name of the key that decided it. Null if it has not been decided."""
    decision_note: str | None
    """The note given with the decision. Null if there is none, or this key may not see it."""
    withdrawn_at: datetime | None
    """When the exclusion was withdrawn. Null if it has not been."""
    withdrawn_by: str | None
    """The name of the key that withdrew it. Null if it has not been withdrawn."""


class ExclusionQuery(PageQuery):
    """The filters for the list of exclusions."""

    unit: Code | None = None
    """Only the windows that cover this unit: its own, and those of its whole area."""
    area: Code | None = None
    """Only the windows of this area and of its units."""
    status: ExclusionStatus | None = None
    """Only exclusions with this status."""
    reason: ExclusionReason | None = None
    """Only exclusions on this ground."""
    inferred: bool | None = None
    """True for only the windows inferred from the market's reports, and false for only the others."""
    import_id: int | None = Field(None, ge=1, le=LARGEST_ID)
    """Only exclusions that the import with this id created."""
    start: Moment | None = None
    """Only windows that end after this time. Without `unit` or `area`, a time with no offset is in UTC."""
    end: Moment | None = None
    """Only windows that start before this time. Without `unit` or `area`, a time with no offset is in UTC."""
