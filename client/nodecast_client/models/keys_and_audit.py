# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Keys and audit: models."""

import datetime as dt
from typing import Any, Literal

from nodecast_client.base import Model


class ApiKeyOut(Model):
    id: int
    name: str
    role: Literal["admin", "operator", "system", "participant", "metering", "system_operator"] | str
    participant: str | None = None
    created_at: dt.datetime
    revoked_at: dt.datetime | None = None
    key: str | None = None
    """The key itself, in the answer that creates it and never again. Only its hash is stored."""


class AuditEntryOut(Model):
    id: int
    at: dt.datetime
    actor: str
    api_key_id: int | None = None
    role: str
    action: str
    subject_type: str
    subject: str
    before: dict[str, Any] | None = None
    after: dict[str, Any] | None = None
    reason: str | None = None
