# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Screening and events: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model


class DecisionOut(Model):
    """An operator's ruling that some stored readings are true or false. A value corrected since is screened afresh."""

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
    kind: Literal["area_balances", "node_loads", "demand", "node_meters", "generation", "energy_balances"] | str
    """The kind of reading, as in `/v1/readings/{kind}`."""
    field: str | None = None
    """The field that the decision covers. Null for every field of that kind."""
    node: str | None = None
    """The node's code. Null for readings of the whole area."""
    at: dt.datetime
    """The first reading's instant, or the end of its interval."""
    through: dt.datetime
    """The last reading's instant, or the end of its interval. It equals `at` for a single reading."""
    reading: Literal["accepted", "rejected"] | str
    """`accepted`: the readings are treated as true, whatever screening finds. `rejected`: they are treated as
    contradicted, even if they had no flag.
    """


class EventOut(Model):
    """A recorded period of true but untypical load, from which no profile, model or later week learns."""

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
    start: dt.datetime
    """When the event starts."""
    end: dt.datetime
    """When the event ends."""
    nodes: list[str] | None = None
    """The codes of the only nodes affected. Null if the event covers the whole area."""
