from datetime import datetime
from typing import Any

from app.schemas.base.common import Moment, Name, Output, PageQuery


class AuditQuery(PageQuery):
    subject_type: Name | None = None
    """Such as `area`, `node`, `unit`, `ldf_override`, `exclusion` or `import`."""
    subject: Name | None = None
    """A code or an id. Whatever belongs to an area has the form `AREA/name`."""
    action: Name | None = None
    actor: Name | None = None
    start: Moment | None = None
    """Without an offset, it is in UTC."""
    end: Moment | None = None


class AuditEntryOut(Output):
    id: int
    at: datetime
    actor: str
    api_key_id: int | None
    role: str
    action: str
    subject_type: str
    subject: str
    before: dict[str, Any] | None
    after: dict[str, Any] | None
    reason: str | None
