# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Keys and audit: models."""

import datetime as dt
from typing import Any, Literal

from nodecast_client.base import Model


class ApiKeyOut(Model):
    """A key for the API, the console and the command line."""

    id: int
    """The key's id."""
    name: str
    """Who holds the key. The audit log shows it."""
    role: Literal["admin", "operator", "system", "participant", "metering", "system_operator"] | str
    """What the key may do. `admin`: everything. `operator`: everything but manage keys and webhooks. `system`: post
    readings, forecasts and studies, and read most data. `participant`: read its own units, send their
    projections, and file claims and notices. `metering`: send and read meter readings. `system_operator`: file
    exclusions for its own restrictions and for market interventions.
    """
    participant: str | None = None
    """The code of the participant whose units the key may see. Null for the other roles."""
    created_at: dt.datetime
    """When the key was created, in UTC."""
    revoked_at: dt.datetime | None = None
    """When the key was revoked. Null while it is valid."""
    key: str | None = None
    """The secret itself. Null except in the answer that creates the key, since only its hash is stored."""


class AuditEntryOut(Model):
    """One change in the append-only audit log: who made it, when and why."""

    id: int
    """The entry's id."""
    at: dt.datetime
    """When the change was made, in UTC."""
    actor: str
    """The name of the key that made the change, or of the part of Nodecast that did."""
    api_key_id: int | None = None
    """The id of that key. Null if no key was used, as by the five-minute cycle."""
    role: str
    """The role with which the actor made the change."""
    action: str
    """What was done, such as `create`, `update`, `revoke` or `withdraw`."""
    subject_type: str
    """The type of record that changed, such as `area`, `unit` or `exclusion`."""
    subject: str
    """The record's code or id. A record that belongs to an area has the form `AREA/name`."""
    before: dict[str, Any] | None = None
    """The record before the change. Null if no earlier state was logged, as for a new record."""
    after: dict[str, Any] | None = None
    """The record after the change, or a summary of it. Null if no later state was logged."""
    reason: str | None = None
    """The reason or note that the actor gave. Null if there was none."""
