"""Transfers: load that is switched from one node to another."""

from datetime import datetime
from typing import Annotated, Self

from pydantic import Field, model_validator

from app.errors import FieldError
from app.remedies import field_name, joined
from app.schemas.base.common import Code, Input, Moment, Number, Quantity, Reason, RevocableOut, example, require_one_of


class TransferIn(Input):
    """Load that is switched from one node to another, for a time or for good."""

    model_config = example(
        from_node="A", to_node="B", share_pct=40, start="2019-12-21T08:00", end="2019-12-21T16:00", reason="Feeder work"
    )

    from_node: Code
    """The code of the node that loses the load."""
    to_node: Code
    """The code of the node that gains the load."""
    share_pct: Annotated[Number, Field(gt=0, le=100)] | None = None
    """The amount moved, in % of the load of `from_node`. Give this or `mw`."""
    mw: Annotated[Quantity, Field(gt=0)] | None = None
    """The amount moved, in MW, instead of `share_pct`. If the node has less load, all of it moves."""
    start: Moment
    """When the load is switched."""
    end: Moment | None = None
    """When the load is switched back. Leave it out for a permanent transfer, such as a split or a merge."""
    reason: Reason
    """Why the load is switched."""

    @model_validator(mode="after")
    def _require_one_amount_and_two_nodes(self) -> Self:
        require_one_of(self, field_name("share_pct", label="Or % of its load"), field_name("mw", label="MW"))
        if self.from_node == self.to_node:
            from_node = field_name("from_node", label="From node")
            to_node = field_name("to_node", label="To node")
            raise FieldError(
                "A node cannot transfer load to itself.",
                joined(from_node, " and ", to_node, " must differ."),
                field="to_node",
            )
        return self


class TransferOut(RevocableOut):
    """A recorded switch of load from one node to another."""

    from_node: str
    """The code of the node that loses the load."""
    to_node: str
    """The code of the node that gains the load."""
    share_pct: float | None
    """The amount moved, in % of the load of `from_node`. Null if it was given in MW."""
    mw: float | None
    """The amount moved, in MW. Null if it was given as a percentage."""
    start: datetime
    """When the load is switched."""
    end: datetime | None
    """When the load is switched back. Null for a permanent transfer."""
    warnings: list[str]
    """Caveats for a person to read, as of when the transfer was recorded."""
