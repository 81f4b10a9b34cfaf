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
        """Create an API key with one role.

        Save the `key` in the answer. It cannot be shown again, not even to a retry.

        Roles: admin.

        `POST /v1/api-keys`

        Args:
            name: Who holds the key. The audit log shows it.
            role: What the key may do. `admin`: everything. `operator`: everything but manage keys and webhooks.
                `system`: post readings, forecasts and studies, and read most data. `participant`: read its own
                units, send their projections, and file claims and notices. `metering`: send and read meter
                readings. `system_operator`: file exclusions for its own restrictions and for market
                interventions.
            reason: Why the change is made, for the audit log.
            participant: The code of the participant whose units the key may see. Give it for the `participant`
                role, and for no other.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """List every key's holder and role, including the revoked keys. The keys themselves are not shown.

        Roles: admin.

        `GET /v1/api-keys`

        Args:
            limit: The most items to return. The default is 1000.
        """
        return self._list(ApiKeyOut, "/api-keys", query={"limit": limit})

    def key(self, id: int) -> ApiKeyOut:
        """Get one key's holder and role. The key itself is not shown.

        Roles: admin.

        `GET /v1/api-keys/{id}`

        Args:
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("api-keys", id))
        return ApiKeyOut.model_validate_json(response.content)

    def revoke_key(self, id: int, *, reason: str | None = None, dry_run: bool | None = None) -> ApiKeyOut:
        """Revoke a key, so that it stops working at once. The last admin key cannot be revoked.

        Roles: admin.

        `DELETE /v1/api-keys/{id}`

        Args:
            id: The `id` that the record was given when it was created.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """List recorded changes, newest first: who made each, when and why, with the state before and after.

        Roles: admin, operator.

        `GET /v1/audit-log`

        Args:
            limit: The most items to return. The default is 1000.
            subject_type: Only entries about this type of record, such as `area`, `node`, `unit`, `ldf_override`,
                `exclusion` or `import`.
            subject: Only entries about the record with this code or id. A record that belongs to an area has the
                form `AREA/name`.
            action: Only entries with this action, such as `create`, `update`, `revoke` or `withdraw`.
            actor: Only changes made by the key with this name.
            start: Only entries at or after this time. Without an offset, it is in UTC.
            end: Only entries before this time. Without an offset, it is in UTC.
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
