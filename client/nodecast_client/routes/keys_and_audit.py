# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Keys and audit: methods."""

from typing import Literal

from nodecast_client.base import UNSET, Time, Unset
from nodecast_client.connection import Connection
from nodecast_client.listing import Listing
from nodecast_client.models import ApiKeyOut, AuditEntryOut
from nodecast_client.transport import path_of


class KeysAndAuditRoutes(Connection):
    def create_key(
        self,
        name: str,
        role: Literal["admin", "operator", "system", "participant", "metering", "system_operator"],
        *,
        reason: str | Unset | None = UNSET,
        participant: str | Unset | None = UNSET,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> ApiKeyOut:
        """The answer holds the key. It cannot be shown again, not even to a retry.

        Roles: admin.

        `POST /v1/api-keys`

        Args:
            name: Who holds the key. The audit log shows it.
            reason: Why, for the audit log.
            participant: Whose units the key reads. Only for the `participant` role.
            dry_run: Give the answer, and store and send nothing. The default is False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            "/api-keys",
            query={"dry_run": dry_run},
            body={"reason": reason, "name": name, "role": role, "participant": participant},
            idempotency_key=idempotency_key,
        )
        return ApiKeyOut.model_validate_json(response.content)

    def keys(self, *, limit: int | None = None) -> Listing[ApiKeyOut]:
        """Every key's holder and role, the revoked ones included.

        Roles: admin.

        `GET /v1/api-keys`

        Args:
            limit: The most items to return. The default is 1000.
        """
        return self._list(ApiKeyOut, "/api-keys", query={"limit": limit})

    def key(self, id: int) -> ApiKeyOut:
        """A key's holder and role.

        Roles: admin.

        `GET /v1/api-keys/{id}`

        Args:
            id: The `id` given when it was created.
        """
        response = self._call("GET", path_of("api-keys", id))
        return ApiKeyOut.model_validate_json(response.content)

    def revoke_key(self, id: int, *, reason: str | None = None, dry_run: bool | None = None) -> ApiKeyOut:
        """The key stops working at once. The last admin key cannot be revoked.

        Roles: admin.

        `DELETE /v1/api-keys/{id}`

        Args:
            id: The `id` given when it was created.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call("DELETE", path_of("api-keys", id), query={"reason": reason, "dry_run": dry_run})
        return ApiKeyOut.model_validate_json(response.content)

    def audit_log(
        self,
        *,
        limit: int | None = None,
        subject_type: str | None = None,
        subject: str | None = None,
        action: str | None = None,
        actor: str | None = None,
        start: Time | None = None,
        end: Time | None = None,
    ) -> Listing[AuditEntryOut]:
        """Every change, newest first: who made it, when and why, with the state before and after.

        Roles: admin, operator.

        `GET /v1/audit-log`

        Args:
            limit: The most items to return. The default is 1000.
            subject_type: Such as `area`, `node`, `unit`, `ldf_override`, `exclusion` or `import`.
            subject: A code or an id. Whatever belongs to an area has the form `AREA/name`.
            start: Without an offset, it is in UTC.
            end: ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.
        """
        return self._list(
            AuditEntryOut,
            "/audit-log",
            query={
                "limit": limit,
                "subject_type": subject_type,
                "subject": subject,
                "action": action,
                "actor": actor,
                "start": start,
                "end": end,
            },
        )
