# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Significant events: methods."""

from collections.abc import Callable
from typing import Literal

from nodecast_client.base import UNSET, File, Time, Unset
from nodecast_client.connection import Connection
from nodecast_client.listing import Listing
from nodecast_client.models import EvidenceOut, NoticeOut
from nodecast_client.transport import path_of


class SignificantEventsRoutes(Connection):
    def create_notice(
        self,
        *,
        start: Time,
        description: str,
        unit: str,
        end: Time | Unset | None = UNSET,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> NoticeOut:
        """Give notice of a significant event that threatens a unit's output.

        A notice excludes no intervals. For that, file a claim with `POST /v1/exclusions`.

        Roles: admin, operator, participant.

        `POST /v1/notices`

        Args:
            start: When the event began, or is expected to begin. ISO 8601. Without an offset it is on the area's
                clock, and a bare date is its midnight.
            description: What threatens the unit.
            unit: The unit's code.
            end: When the event ended, or is expected to end. Leave it out if that is not known.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            "/notices",
            query={"dry_run": dry_run},
            body={"start": start, "end": end, "description": description, "unit": unit},
            idempotency_key=idempotency_key,
        )
        return NoticeOut.model_validate_json(response.content)

    def notices(
        self,
        *,
        limit: int | None = None,
        unit: str | None = None,
        status: Literal["report_awaited", "report_overdue", "reported_in_time", "reported_late", "withdrawn"]
        | None = None,
    ) -> Listing[NoticeOut]:
        """List the notices of the units that the key may see, newest first.

        Roles: admin, operator, system, participant, system_operator.

        `GET /v1/notices`

        Args:
            limit: The most items to return. The default is 1000.
            unit: Only notices about the unit with this code.
            status: Only notices with this status.
        """
        return self._list(NoticeOut, "/notices", query={"limit": limit, "unit": unit, "status": status}, unit=unit)

    def notice(self, id: int) -> NoticeOut:
        """Get a notice, with when its written report is due and whether the report came in time.

        Roles: admin, operator, system, participant, system_operator.

        `GET /v1/notices/{id}`

        Args:
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("notices", id))
        return NoticeOut.model_validate_json(response.content)

    def update_notice(
        self,
        id: int,
        *,
        start: Time,
        description: str,
        reason: str | Unset | None = UNSET,
        end: Time | Unset | None = UNSET,
        dry_run: bool | None = None,
    ) -> NoticeOut:
        """Change a notice's times or description. Once the event has begun, only an operator can make it start
        later.

        Roles: admin, operator, participant.

        `PUT /v1/notices/{id}`

        Args:
            id: The `id` that the record was given when it was created.
            start: When the event began, or is expected to begin. ISO 8601. Without an offset it is on the area's
                clock, and a bare date is its midnight.
            description: What threatens the unit.
            reason: Why the change is made, for the audit log.
            end: When the event ended, or is expected to end. Leave it out if that is not known.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call(
            "PUT",
            path_of("notices", id),
            query={"dry_run": dry_run},
            body={"reason": reason, "start": start, "end": end, "description": description},
        )
        return NoticeOut.model_validate_json(response.content)

    def withdraw_notice(self, id: int, *, reason: str | None = None, dry_run: bool | None = None) -> NoticeOut:
        """Withdraw the notice of an event that did not happen, so that no report is due.

        A participant can do this only while the report is awaited.

        Roles: admin, operator, participant.

        `DELETE /v1/notices/{id}`

        Args:
            id: The `id` that the record was given when it was created.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call("DELETE", path_of("notices", id), query={"reason": reason, "dry_run": dry_run})
        return NoticeOut.model_validate_json(response.content)

    def file_event_report(
        self, id: int, *, text: str, received_at: Time | Unset | None = UNSET, dry_run: bool | None = None
    ) -> NoticeOut:
        """File the written report on a notice's event. A notice takes only one report.

        Roles: admin, operator, participant.

        `POST /v1/notices/{id}/report`

        Args:
            id: The `id` that the record was given when it was created.
            text: The written report. Attach its supporting data as evidence.
            received_at: When the report arrived, for an operator who records one that came by other means. The
                default is now.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call(
            "POST",
            path_of("notices", id, "report"),
            query={"dry_run": dry_run},
            body={"text": text, "received_at": received_at},
        )
        return NoticeOut.model_validate_json(response.content)

    def attach_notice_evidence(
        self,
        id: int,
        file: File,
        *,
        filename: str | None = None,
        dry_run: bool | None = None,
        on_progress: Callable[[int], object] | None = None,
        idempotency_key: str | None = None,
    ) -> EvidenceOut:
        """Attach a file of supporting data to a notice.

        Roles: admin, operator, participant.

        `POST /v1/notices/{id}/evidence`

        Args:
            id: The `id` that the record was given when it was created.
            file: A path, bytes, an open file, or a frame, which is sent as CSV.
            filename: The file's name, if it is sent as the raw body.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
            on_progress: It gets the bytes sent so far, from 0 again on a retry.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._upload(
            path_of("notices", id, "evidence"),
            file,
            query={"filename": filename, "dry_run": dry_run},
            on_progress=on_progress,
            idempotency_key=idempotency_key,
        )
        return EvidenceOut.model_validate_json(response.content)

    def notice_evidence(self, id: int, evidence_id: int) -> bytes:
        """Download a notice's evidence file, exactly as it was attached.

        Roles: admin, operator, system, participant, system_operator.

        `GET /v1/notices/{id}/evidence/{evidence_id}`

        Args:
            id: The `id` that the record was given when it was created.
            evidence_id: The `id` of an attached file.
        """
        return self._call("GET", path_of("notices", id, "evidence", evidence_id)).content
