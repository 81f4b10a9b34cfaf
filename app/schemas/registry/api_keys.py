from datetime import datetime
from typing import Any, Self

from pydantic import model_validator

from app.schemas.base.common import Code, Explained, Moment, Name, Output, PageQuery, Role, example


class ApiKeyIn(Explained):
    model_config = example(name="Example portal", role="participant", participant="EXAMPLE_CO")

    name: Name
    """Who holds the key. The audit log shows it."""
    role: Role
    participant: Code | None = None
    """Whose units the key reads. Only for the `participant` role."""

    @model_validator(mode="after")
    def _participant_goes_with_role(self) -> Self:
        if (self.role == "participant") != (self.participant is not None):
            raise ValueError("give participant for the participant role, and for no other")
        return self


class ApiKeyOut(Output):
    id: int
    name: str
    role: Role
    participant: str | None
    created_at: datetime
    revoked_at: datetime | None
    key: str | None = None
    """The key itself, in the answer that creates it and never again. Only its hash is stored."""


class AuditQuery(PageQuery):
    subject_type: Name | None = None
    """Such as `area`, `node`, `unit`, `ldf_override`, `exclusion` or `import`."""
    subject: Name | None = None
    """A code or an id. Whatever belongs to an area has the form `AREA/name`."""
    action: Name | None = None
    actor: Name | None = None
    start: Moment | None = None
    """Without an offset, it is in UTC."""
    end: Moment | None = None


class AuditEntryOut(Output):
    id: int
    at: datetime
    actor: str
    api_key_id: int | None
    role: str
    action: str
    subject_type: str
    subject: str
    before: dict[str, Any] | None
    after: dict[str, Any] | None
    reason: str | None
