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
    """A window of time that is left out of compliance figures while it is approved (clause 4.3.1)."""

    id: int
    """The record's id."""
    created_at: dt.datetime
    """When the record was created."""
    created_by: str
    """The name of the key that created the record, or of the part of Nodecast that did."""
    unit: str | None = None
    """The unit's code. Null if the window covers a whole area."""
    area: str | None = None
    """The code of the area whose units are all covered. Null if the window is for one unit."""
    start: dt.datetime
    """When the window starts."""
    end: dt.datetime
    """When the window ends. Every interval that overlaps the window is excluded."""
    reason: (
        Literal["dispatch_restricted", "operator_restricted", "market_intervention", "outage", "natural_calamity"] | str
    )
    """The ground under clause 4.3.1. `dispatch_restricted`: (a) the dispatch target was below the projected output.
    `operator_restricted`: (b) the System Operator restricted the output. `market_intervention`: (c) the market
    was suspended or intervened in. `outage`: (d) an outage derated the unit. `natural_calamity`: (e) a calamity
    hindered the forecast.
    """
    note: str | None = None
    """The filer's note. Null if there is none, or this key may not see it."""
    status: Literal["pending", "approved", "rejected", "withdrawn"] | str
    """`pending` until an operator decides, then `approved` or `rejected`, or `withdrawn` if it was taken back. Only
    `approved` exclusions count.
    """
    evidence: list[EvidenceOut]
    """The attached files that this key may see."""
    import_id: int | None = None
    """The id of the import that created the exclusion. Null if it was filed directly."""
    inferred: bool = False
    """Whether the window was worked out from a dispatch instruction report or an outage schedule. Its note then
    holds that file's rows.
    """
    decided_at: dt.datetime | None = None
    """When the exclusion was approved or rejected. Null if it has not been."""
    decided_by: str | None = None
    """The name of the key that decided it. Null if it has not been decided."""
    decision_note: str | None = None
    """The note given with the decision. Null if there is none, or this key may not see it."""
    withdrawn_at: dt.datetime | None = None
    """When the exclusion was withdrawn. Null if it has not been."""
    withdrawn_by: str | None = None
    """The name of the key that withdrew it. Null if it has not been withdrawn."""


class ExclusionImpact(Model):
    """What one exclusion does, or would do if approved, to one unit's figures for one year."""

    unit: str
    """The unit's code."""
    year: int
    """The compliance year. 2025 runs from 26 December 2024 to the end of 25 December 2025 (clause 4.1.2)."""
    without_exclusion: Figures
    """The figures with only the other approved exclusions."""
    with_exclusion: Figures
    """The figures with this exclusion as well."""
