"""The audit log's entries, and the filters for searching it."""

from datetime import datetime
from typing import Any

from app.schemas.base.common import Moment, Name, Output, PageQuery


class AuditQuery(PageQuery):
    """The filters for the audit log."""

    subject_type: Name | None = None
    """Only entries about this type of record, such as `area`, `node`, `unit`, `ldf_override`, `exclusion` or
    `import`."""
    subject: Name | None = None
    """Only entries about the record with this code or id. A record that belongs to an area has the form `AREA/name`."""
    action: Name | None = None
    """Only entries with this action, such as `create`, `update`, `revoke` or `withdraw`."""
    actor: Name | None = None
    """Only changes made by the key with this name."""
    start: Moment | None = None
    """Only entries at or after this time. Without an offset, it is in UTC."""
    end: Moment | None = None
    """Only entries before this time. Without an offset, it is in UTC."""


class AuditEntryOut(Output):
    """One change in the append-only audit log: who made it, when and why."""

    id: int
    """The entry's id."""
    at: datetime
    """When the change was made, in UTC."""
    actor: str
    """The name of the key that made the change, or of the part of Nodecast that did."""
    api_key_id: int | None
    """The id of that key. Null if no key was used, as by the five-minute cycle."""
    role: str
    """The role with which the actor made the change."""
    action: str
    """What was done, such as `create`, `update`, `revoke` or `withdraw`."""
    subject_type: str
    """The type of record that changed, such as `area`, `unit` or `exclusion`."""
    subject: str
    """The record's code or id. A record that belongs to an area has the form `AREA/name`."""
    before: dict[str, Any] | None
    """The record before the change. Null if no earlier state was logged, as for a new record."""
    after: dict[str, Any] | None
    """The record after the change, or a summary of it. Null if no later state was logged."""
    reason: str | None
    """The reason or note that the actor gave. Null if there was none."""
