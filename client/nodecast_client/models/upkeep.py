# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Upkeep: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model
from nodecast_client.models.common import (
    Flag,
)


class FactorCellChange(Model):
    """The proposed pre-defined factors of one day type and hour."""

    day_type: int
    """The day type: 1 to 7 are Monday to Sunday, and 8 and 9 are special days."""
    hour: int
    """The factor table's hour: 14 is 14:00 to 15:00. Hour 24 is 00:00 to 01:00 of the next calendar date."""
    days: int
    """How many days of data the proposal for this cell rests on."""
    before: dict[str, float] | None = None
    """The pre-defined factors when the proposal was made, as fractions by node code. Null if the cell had not been
    set.
    """
    after: dict[str, float]
    """The proposed factors, as fractions by node code."""


class LossCellChange(Model):
    """The proposed loss percentage of one day type and hour."""

    day_type: int
    """The day type: 1 to 7 are Monday to Sunday, and 8 and 9 are special days."""
    hour: int
    """The factor table's hour: 14 is 14:00 to 15:00. Hour 24 is 00:00 to 01:00 of the next calendar date."""
    days: int
    """How many days of data the proposal for this cell rests on."""
    before_pct: float | None = None
    """The loss percentage when the proposal was made. Null if the cell took the area's default."""
    after_pct: float
    """The proposed loss percentage."""


class ThinCell(Model):
    """A day type and hour for which nothing is proposed."""

    day_type: int
    """The day type: 1 to 7 are Monday to Sunday, and 8 and 9 are special days."""
    hour: int
    """The factor table's hour: 14 is 14:00 to 15:00. Hour 24 is 00:00 to 01:00 of the next calendar date."""
    days: int
    """How many days of data the cell has."""
    reason: Literal["too_few_days", "implausible"] | str
    """`too_few_days`: it has fewer than `min_days`. `implausible`: its data gives an impossible value, such as a
    loss outside 0 to 100%.
    """


class NodeChange(Model):
    """A proposed change of one node's source, with the state of its telemetry."""

    node: str
    """The node's code."""
    faults: list[Literal["absent", "frozen", "wild", "stuck_at_zero"] | str]
    """What is wrong, if anything. `absent` or `frozen`: the node has no value, or repeats one, in a quarter of the
    snapshots or for the last `stale_after_minutes`. `wild`: 2% of the snapshots have a wild value.
    `stuck_at_zero`: it reads zero throughout, while its meter shows load.
    """
    absent_pct: float
    """The percentage of the area's snapshots in which the node has no value."""
    frozen_pct: float
    """The percentage of the area's snapshots in which the node is stuck at one non-zero value."""
    wild_pct: float
    """The percentage of the area's snapshots in which the node has a lone spike, or a value far beyond the area's
    load.
    """
    before: Literal["real_time", "estimated", "excepted"] | str
    """The node's source when the proposal was made."""
    after: Literal["real_time", "estimated", "excepted"] | str
    """The proposed source: `estimated` for a node that has failed, or `real_time` for one that has recovered."""


class DayChange(Model):
    """A public holiday that is proposed as a special day."""

    date: dt.date
    """The holiday's date."""
    name: str
    """The holiday's name."""
    before: int
    """The date's day type when the proposal was made, which is its day of the week: 1 to 7 are Monday to Sunday."""
    after: int
    """The proposed day type. 8 and 9 are the special days."""
    compared_date: dt.date | None = None
    """The date whose load gives `best_match`: the holiday itself if it has load history, else the same holiday a
    year before. Null if neither has.
    """
    best_match: int | None = None
    """The day type whose load profile is nearest to that of `compared_date`. Null when that is."""


class ProposalSummary(Model):
    """A stored proposal, without its changes."""

    id: int
    """The record's id."""
    created_at: dt.datetime
    """When the record was created."""
    created_by: str
    """The name of the key that created the record, or of the part of Nodecast that did."""
    area: str
    """The area's code."""
    kind: Literal["predefined_ldfs", "loss_percentages", "telemetry", "special_days"] | str
    """What the proposal would change: the pre-defined factors (`predefined_ldfs`), the `loss_percentages`, the
    nodes' sources (`telemetry`), or the calendar (`special_days`).
    """
    status: Literal["open", "applied", "dismissed"] | str
    """`open` until an operator has `applied` or `dismissed` the proposal. An open proposal changes nothing."""
    change_count: int
    """How many cells, nodes or dates the proposal has a change for."""
    decided_at: dt.datetime | None = None
    """When the proposal was applied or dismissed. Null while it is open."""
    decided_by: str | None = None
    """The name of the key that applied or dismissed it. Null while it is open."""


class DayTypeMatch(Model):
    """How closely one day type's usual load profile resembles that of a given date."""

    day_type: int
    """The day type: 1 to 7 are Monday to Sunday, and 8 and 9 are special days."""
    days: int
    """How many other days the type's mean profile rests on."""
    difference_pct: float | None = None
    """The mean hourly gap between the two profiles, in % of the usual load. Lower is a closer match. Null if the
    type has no days.
    """


class ProposalOut(Model):
    """A suggested change to an area's tables, node sources or calendar, with each value before and after."""

    id: int
    """The record's id."""
    created_at: dt.datetime
    """When the record was created."""
    created_by: str
    """The name of the key that created the record, or of the part of Nodecast that did."""
    area: str
    """The area's code."""
    kind: Literal["predefined_ldfs", "loss_percentages", "telemetry", "special_days"] | str
    """What the proposal would change: the pre-defined factors (`predefined_ldfs`), the `loss_percentages`, the
    nodes' sources (`telemetry`), or the calendar (`special_days`).
    """
    status: Literal["open", "applied", "dismissed"] | str
    """`open` until an operator has `applied` or `dismissed` the proposal. An open proposal changes nothing."""
    change_count: int
    """How many cells, nodes or dates the proposal has a change for."""
    decided_at: dt.datetime | None = None
    """When the proposal was applied or dismissed. Null while it is open."""
    decided_by: str | None = None
    """The name of the key that applied or dismissed it. Null while it is open."""
    basis: str
    """The data that the proposal was worked out from, in words."""
    factor_cells: list[FactorCellChange] = []
    """The proposed pre-defined factors. Empty unless the kind is `predefined_ldfs`."""
    loss_cells: list[LossCellChange] = []
    """The proposed loss percentages. Empty unless the kind is `loss_percentages`."""
    thin_cells: list[ThinCell] = []
    """The cells that a proposal of factors or losses leaves as they are, for lack of good data."""
    nodes: list[NodeChange] = []
    """The nodes whose source should change. Empty unless the kind is `telemetry`."""
    idle_nodes: list[str] = []
    """The codes of the nodes that read zero throughout, which is no fault. Empty unless the kind is `telemetry`."""
    days: list[DayChange] = []
    """The proposed special days. Empty unless the kind is `special_days`."""
    flags: list[Flag] = []
    """Up to 200 doubtful readings among the proposal's inputs."""
    warnings: list[str] = []
    """Caveats for a person to read. Their wording may change between releases."""
