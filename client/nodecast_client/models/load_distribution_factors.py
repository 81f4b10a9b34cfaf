# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Load distribution factors: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model
from nodecast_client.models.common import (
    Flag,
)


class SnapshotNode(Model):
    """How a snapshot updated one node's factor."""

    node: str
    """The node's code."""
    source: Literal["real_time", "estimated"] | str
    """`real_time` if the node's measured load was used. `estimated` if the node is not measured, or its load was
    missing or set aside.
    """
    base_mw: float | None = None
    """The node's measured or estimated load, in MW (step 2). Null if a snapshot that was not applied had no way to
    estimate it.
    """
    ldf_old: float | None = None
    """The node's factor before the update, as a fraction. Null if the snapshot was not applied."""
    ldf_new: float | None = None
    """The node's factor after smoothing, as a fraction (step 3). Null if the snapshot was not applied."""


class SnapshotSummary(Model):
    """A stored snapshot and whether it updated the factors, without its nodes."""

    id: int
    """The snapshot's id."""
    area: str
    """The area's code."""
    timestamp: dt.datetime
    """The instant of the measurements."""
    revision: int
    """The revision of readings in which the snapshot was stored."""
    applied: bool
    """Whether the snapshot updated the factor table when it arrived."""
    not_applied_reason: Literal["late", "corrected", "nothing_measured", "no_positive_load"] | str | None = None
    """Why the snapshot was only stored, or null if it was applied. `late`: a newer one had been applied.
    `corrected`: it changes a stored one. `nothing_measured`: it has no measured load and no generation.
    `no_positive_load`: its base MW sum to zero or less. A rebuild applies late and corrected snapshots.
    """
    day_type: int
    """The day type: 1 to 7 are Monday to Sunday, and 8 and 9 are special days."""
    hour: int
    """The factor table's hour: 14 is 14:00 to 15:00. Hour 24 is 00:00 to 01:00 of the next calendar date."""
    smoothing_factor: float
    """The weight of the snapshot's own shares in the new factors, from 0 to 1 (step 3)."""
    loss_pct: float
    """The loss percentage of the snapshot's day type and hour (step 2.2.2)."""
    actual_demand_mw: float | None = None
    """Generation + imports - exports, in MW (step 2.2.1). Null without a usable generation figure."""
    estimated_net_load_mw: float | None = None
    """The actual demand less losses, in MW (step 2.2.2). Without a demand, it is inferred from the measured nodes,
    and null if that is not possible.
    """
    voided_at: dt.datetime | None = None
    """When the snapshot was voided, which undoes its effect. Null if it has not been."""


class CalculatedFactorsOut(Model):
    """The factors that snapshots have given one day type and hour, without overrides."""

    day_type: int
    """The day type: 1 to 7 are Monday to Sunday, and 8 and 9 are special days."""
    hour: int
    """The factor table's hour: 14 is 14:00 to 15:00. Hour 24 is 00:00 to 01:00 of the next calendar date."""
    factors: dict[str, float]
    """Each node's share of the net load, as a fraction, by node code."""
    snapshot_at: dt.datetime | None = None
    """The time of the snapshot that last updated these factors. Null if none has, and they are the initial or latest
    ones.
    """


class RebuildOut(Model):
    """The outcome of recalculating an area's factors from all its stored snapshots."""

    snapshots_replayed: int
    """How many snapshots were replayed."""
    snapshots_applied: int
    """How many of them updated the factors."""
    cells_changed: int
    """How many cells of the factor table changed. A cell is one day type and hour."""
    last_applied_at: dt.datetime | None = None
    """The time of the latest snapshot that was applied. Null if none was."""


class PredefinedCellIn(Model):
    """The pre-defined factors of one day type and hour."""

    day_type: int
    """The cell's day type. 1 to 7 are Monday to Sunday; 8 and 9 are special."""
    hour: int
    """The cell's hour. 14 is 14:00 to 15:00; 24 is the hour after midnight."""
    factors: dict[str, float] | None = None
    """Each node's share of the whole net load, as a fraction, by node code. They replace all the cell's factors.
    Null clears the cell.
    """


class FactorsOut(Model):
    """The factors of one day type and hour."""

    day_type: int
    """The day type: 1 to 7 are Monday to Sunday, and 8 and 9 are special days."""
    hour: int
    """The factor table's hour: 14 is 14:00 to 15:00. Hour 24 is 00:00 to 01:00 of the next calendar date."""
    factors: dict[str, float]
    """Each node's share of the net load, as a fraction, by node code."""


class LossCellIn(Model):
    """The loss percentage of one day type and hour."""

    day_type: int
    """The cell's day type. 1 to 7 are Monday to Sunday; 8 and 9 are special."""
    hour: int
    """The cell's hour. 14 is 14:00 to 15:00; 24 is the hour after midnight."""
    loss_pct: float | None = None
    """The share of demand that is lost in the network, in %. Null clears the cell, which then takes the area's
    default.
    """


class LossCellOut(Model):
    """The loss percentage of one day type and hour."""

    day_type: int
    """The day type: 1 to 7 are Monday to Sunday, and 8 and 9 are special days."""
    hour: int
    """The factor table's hour: 14 is 14:00 to 15:00. Hour 24 is 00:00 to 01:00 of the next calendar date."""
    loss_pct: float
    """The share of demand that is lost in the network, in %."""


class OverrideOut(Model):
    """Factors that an operator has fixed for some hours."""

    id: int
    """The record's id."""
    created_at: dt.datetime
    """When the record was created."""
    created_by: str
    """The name of the key that created the record, or of the part of Nodecast that did."""
    area: str
    """The area's code."""
    date: dt.date | None = None
    """The factor table's day, whose hour 24 falls on the next calendar date. Null for a recurring override."""
    day_type: int | None = None
    """The day type on which the override recurs: 1 to 7 are Monday to Sunday, and 8 and 9 are special days. Null for
    a dated override.
    """
    hour: int
    """The first hour that the override covers: 14 is 14:00 to 15:00, and 24 is the hour after midnight."""
    last_hour: int | None = None
    """The last hour that the override covers. Null if only `hour` was given."""
    factors: dict[str, float]
    """The fixed shares of the net load, as fractions, by node code."""
    reason: str
    """Why the factors were overridden, in the author's words."""
    status: Literal["active", "revoked"] | str
    """`active` until the override is `revoked`, even if its hours have passed."""
    revoked_at: dt.datetime | None = None
    """When the override was revoked. Null while it is active."""
    revoked_by: str | None = None
    """The name of the key that revoked it. Null while it is active."""
    warnings: list[str] = []
    """Caveats for a person to read, as of when the override was made."""


class OverridePreview(Model):
    """The factors of an override's first hour, without the override and with it."""

    before: dict[str, float]
    """Each node's factor without this override, as a fraction, by node code."""
    after: dict[str, float]
    """Each node's factor with this override, as a fraction, by node code."""
    warnings: list[str] = []
    """Caveats for a person to read. Their wording may change between releases."""


class TransferOut(Model):
    """A recorded switch of load from one node to another."""

    id: int
    """The record's id."""
    created_at: dt.datetime
    """When the record was created."""
    created_by: str
    """The name of the key that created the record, or of the part of Nodecast that did."""
    area: str
    """The area's code."""
    reason: str
    """Why the record was made, in its author's words."""
    status: Literal["active", "revoked"] | str
    """`active` until the record is `revoked`, after which it has no effect."""
    revoked_at: dt.datetime | None = None
    """When the record was revoked. Null while it is active."""
    revoked_by: str | None = None
    """The name of the key that revoked the record. Null while it is active."""
    from_node: str
    """The code of the node that loses the load."""
    to_node: str
    """The code of the node that gains the load."""
    share_pct: float | None = None
    """The amount moved, in % of the load of `from_node`. Null if it was given in MW."""
    mw: float | None = None
    """The amount moved, in MW. Null if it was given as a percentage."""
    start: dt.datetime
    """When the load is switched."""
    end: dt.datetime | None = None
    """When the load is switched back. Null for a permanent transfer."""
    warnings: list[str]
    """Caveats for a person to read, as of when the transfer was recorded."""


class SnapshotOut(Model):
    """A stored snapshot, with how it updated each node's factor (Appendix F, steps 2 and 3)."""

    id: int
    """The snapshot's id."""
    area: str
    """The area's code."""
    timestamp: dt.datetime
    """The instant of the measurements."""
    revision: int
    """The revision of readings in which the snapshot was stored."""
    applied: bool
    """Whether the snapshot updated the factor table when it arrived."""
    not_applied_reason: Literal["late", "corrected", "nothing_measured", "no_positive_load"] | str | None = None
    """Why the snapshot was only stored, or null if it was applied. `late`: a newer one had been applied.
    `corrected`: it changes a stored one. `nothing_measured`: it has no measured load and no generation.
    `no_positive_load`: its base MW sum to zero or less. A rebuild applies late and corrected snapshots.
    """
    day_type: int
    """The day type: 1 to 7 are Monday to Sunday, and 8 and 9 are special days."""
    hour: int
    """The factor table's hour: 14 is 14:00 to 15:00. Hour 24 is 00:00 to 01:00 of the next calendar date."""
    smoothing_factor: float
    """The weight of the snapshot's own shares in the new factors, from 0 to 1 (step 3)."""
    loss_pct: float
    """The loss percentage of the snapshot's day type and hour (step 2.2.2)."""
    actual_demand_mw: float | None = None
    """Generation + imports - exports, in MW (step 2.2.1). Null without a usable generation figure."""
    estimated_net_load_mw: float | None = None
    """The actual demand less losses, in MW (step 2.2.2). Without a demand, it is inferred from the measured nodes,
    and null if that is not possible.
    """
    voided_at: dt.datetime | None = None
    """When the snapshot was voided, which undoes its effect. Null if it has not been."""
    repeat: bool = False
    """Whether the same snapshot was already stored. If so, nothing changed, and this is its first result."""
    nodes: list[SnapshotNode]
    """The workings of every node that has a factor."""
    missing_nodes: list[str]
    """The codes of the real-time nodes that had no value, and were estimated."""
    flags: list[Flag] = []
    """Up to 200 readings that screening doubted on arrival, in this snapshot and in the one before. A load that is
    set aside is estimated.
    """
    learnt: bool = True
    """Whether later weeks learn from all of the snapshot. False during an event or a transfer, or if it was not
    applied.
    """
    warnings: list[str]
    """Caveats for a person to read. Their wording may change between releases."""
