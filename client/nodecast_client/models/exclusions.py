# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Exclusions: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model
from nodecast_client.models.common import (
    EvidenceOut,
    Figures,
)


class ExclusionOut(Model):
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
    unit: str | None = None
    area: str | None = None
    start: dt.datetime
    end: dt.datetime
    reason: (
        Literal["dispatch_restricted", "operator_restricted", "market_intervention", "outage", "natural_calamity"] | str
    )
    note: str | None = None
    status: Literal["pending", "approved", "rejected", "withdrawn"] | str
    """Only `approved` ones count."""
    evidence: list[EvidenceOut]
    import_id: int | None = None
    inferred: bool = False
    """Worked out from a dispatch instruction report or an outage schedule, whose rows are its note."""
    decided_at: dt.datetime | None = None
    decided_by: str | None = None
    decision_note: str | None = None
    withdrawn_at: dt.datetime | None = None
    withdrawn_by: str | None = None


class ExclusionImpact(Model):
    unit: str
    year: int
    without_exclusion: Figures
    with_exclusion: Figures
