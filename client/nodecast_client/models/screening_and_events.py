# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Screening and events: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model


class DecisionOut(Model):
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
    area: str
    reason: str
    status: Literal["active", "revoked"] | str
    revoked_at: dt.datetime | None = None
    revoked_by: str | None = None
    kind: Literal["area_balances", "node_loads", "demand", "node_meters", "generation", "energy_balances"] | str
    field: str | None = None
    node: str | None = None
    at: dt.datetime
    through: dt.datetime
    reading: Literal["accepted", "rejected"] | str


class EventOut(Model):
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
    area: str
    reason: str
    status: Literal["active", "revoked"] | str
    revoked_at: dt.datetime | None = None
    revoked_by: str | None = None
    start: dt.datetime
    end: dt.datetime
    nodes: list[str] | None = None
