"""Decisions by which an operator overrules screening, and accepts or rejects stored readings."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from app.schemas.base.common import Code, Input, Moment, Name, Reason, RevocableOut, example
from app.schemas.screening.flags import ScreenedKind

ReadingDecision = Literal["accepted", "rejected"]
DecisionChoice = Annotated[
    ReadingDecision,
    Field(
        description="`accepted`: the readings are treated as true, whatever screening finds. `rejected`: they are "
        "treated as contradicted, even if they had no flag."
    ),
]


class DecisionIn(Input):
    """An operator's ruling that some stored readings are true or false. It covers only the values stored now."""

    model_config = example(
        kind="node_loads", node="A", at="2019-12-19T14:25:00", reading="accepted", reason="Confirmed by the substation"
    )

    kind: ScreenedKind
    """The kind of reading, as the flag names it."""
    field: Name | None = None
    """The field, as the flag names it. The default is every field of that kind."""
    node: Code | None = None
    """The node's code. Give it for `node_loads` and `node_meters`, and for no other kind."""
    at: Moment
    """The reading's time: the flag's `timestamp` or `interval_end`. A reading without a flag can be rejected too."""
    through: Moment | None = None
    """The time of the last reading, to decide on a span of them. The default is `at`."""
    reading: DecisionChoice
    reason: Reason
    """Why the readings are accepted or rejected."""


class DecisionOut(RevocableOut):
    """An operator's ruling that some stored readings are true or false. A value corrected since is screened afresh."""

    kind: ScreenedKind
    """The kind of reading, as in `/v1/readings/{kind}`."""
    field: str | None
    """The field that the decision covers. Null for every field of that kind."""
    node: str | None
    """The node's code. Null for readings of the whole area."""
    at: datetime
    """The first reading's instant, or the end of its interval."""
    through: datetime
    """The last reading's instant, or the end of its interval. It equals `at` for a single reading."""
    reading: DecisionChoice
