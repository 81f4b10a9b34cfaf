"""API keys, each of which has one role."""

from datetime import datetime
from typing import Annotated, Self

from pydantic import Field, model_validator

from app.errors import FieldError
from app.remedies import Wording
from app.schemas.base.common import Code, Explained, Name, Output, Role, example

KeyRole = Annotated[
    Role,
    Field(
        description="What the key may do. `admin`: everything. `operator`: everything but manage keys and webhooks. "
        "`system`: post readings, forecasts and studies, and read most data. `participant`: read its own "
        "units, send their projections, and file claims and notices. `metering`: send and read meter "
        "readings. `system_operator`: file exclusions for its own restrictions and for market "
        "interventions."
    ),
]


class ApiKeyIn(Explained):
    """A new key for the API, the console and the command line."""

    model_config = example(name="Example portal", role="participant", participant="EXAMPLE_CO")

    name: Name
    """Who holds the key. The audit log shows it."""
    role: KeyRole
    participant: Code | None = None
    """The code of the participant whose units the key may see. Give it for the `participant` role, and for no other."""

    @model_validator(mode="after")
    def _require_participant_to_fit_role(self) -> Self:
        if self.role == "participant" and self.participant is None:
            raise FieldError(
                "A key with the participant role must belong to a participant.",
                Wording(
                    api="Give participant.",
                    command="Pass --participant.",
                    console="Choose one under “Participant, for that role”.",
                ),
                type="required",
                field="participant",
            )
        if self.role != "participant" and self.participant is not None:
            raise FieldError(
                "Only a key with the participant role can belong to a participant.",
                Wording(
                    api="Leave participant out, or change the role.",
                    command="Leave --participant out, or change --role.",
                    console="Clear “Participant, for that role”, or change “Role”.",
                ),
                field="participant",
            )
        return self


class ApiKeyOut(Output):
    """A key for the API, the console and the command line."""

    id: int
    """The key's id."""
    name: str
    """Who holds the key. The audit log shows it."""
    role: KeyRole
    participant: str | None
    """The code of the participant whose units the key may see. Null for the other roles."""
    created_at: datetime
    """When the key was created, in UTC."""
    revoked_at: datetime | None
    """When the key was revoked. Null while it is valid."""
    key: str | None = None
    """The secret itself. Null except in the answer that creates the key, since only its hash is stored."""
