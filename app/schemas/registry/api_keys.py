from datetime import datetime
from typing import Self

from pydantic import model_validator

from app.schemas.base.common import Code, Explained, Name, Output, Role, example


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
