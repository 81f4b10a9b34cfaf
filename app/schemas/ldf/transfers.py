from datetime import datetime
from typing import Annotated, Self

from pydantic import Field, model_validator

from app.schemas.base.common import Code, Input, Moment, Number, Quantity, Reason, RevocableOut, example


class TransferIn(Input):
    model_config = example(
        from_node="A", to_node="B", share_pct=40, start="2019-12-21T08:00", end="2019-12-21T16:00", reason="Feeder work"
    )

    from_node: Code
    to_node: Code
    share_pct: Annotated[Number, Field(gt=0, le=100)] | None = None
    """Of the load of `from_node`."""
    mw: Annotated[Quantity, Field(gt=0)] | None = None
    """Instead of `share_pct`."""
    start: Moment
    end: Moment | None = None
    """Leave it out for a split or a merge, which holds for good."""
    reason: Reason

    @model_validator(mode="after")
    def _one_amount_between_two_nodes(self) -> Self:
        if (self.share_pct is None) == (self.mw is None):
            raise ValueError("give either share_pct or mw")
        if self.from_node == self.to_node:
            raise ValueError("from_node and to_node must differ")
        return self


class TransferOut(RevocableOut):
    from_node: str
    to_node: str
    share_pct: float | None
    mw: float | None
    start: datetime
    end: datetime | None
    warnings: list[str]
