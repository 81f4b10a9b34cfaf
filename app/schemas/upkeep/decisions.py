from datetime import datetime
from typing import Literal

from app.schemas.base.common import Code, Input, Moment, Name, Reason, RevocableOut, example
from app.schemas.screening.flags import ScreenedKind

ReadingDecision = Literal["accepted", "rejected"]


class DecisionIn(Input):
    model_config = example(
        kind="node_loads", node="A", at="2019-12-19T14:25:00", reading="accepted", reason="Confirmed by the substation"
    )

    kind: ScreenedKind
    field: Name | None = None
    """As the flag names it. The default is every field of that kind."""
    node: Code | None = None
    at: Moment
    """The flag's `timestamp` or `interval_end`. A reading without a flag can be rejected too."""
    through: Moment | None = None
    """The last of a span of readings."""
    reading: ReadingDecision
    """`accepted` is true and is used, whatever screening thinks. `rejected` cannot be true."""
    reason: Reason


class DecisionOut(RevocableOut):
    kind: ScreenedKind
    field: str | None
    node: str | None
    at: datetime
    through: datetime
    reading: ReadingDecision
