# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Compliance reports: methods."""

from collections.abc import Mapping
from typing import Any, Literal

from nodecast_client.base import UNSET, Records, Unset
from nodecast_client.connection import Connection
from nodecast_client.listing import Listing
from nodecast_client.models import (
    LimitsIn,
    PublicListing,
    PublicReport,
    ReportDraft,
    ReportOut,
    ReportSummary,
    Signatory,
)
from nodecast_client.transport import path_of


class ComplianceReportsRoutes(Connection):
    def issue_report(
        self,
        *,
        year: int,
        note: str | Unset | None = UNSET,
        issuer: str | Unset | None = UNSET,
        addressee: str | Unset | None = UNSET,
        signatories: Records[Signatory] | Unset | None = UNSET,
        through: str | Unset | None = UNSET,
        kind: Literal["annual", "monthly", "review", "end_of_transition"] | Unset | None = UNSET,
        area: str | Unset | None = UNSET,
        proposed_limits: Mapping[str, LimitsIn | Mapping[str, Any]] | Unset = UNSET,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> ReportOut:
        """Work out and freeze a report. It supersedes any earlier one of the same kind, period and area.

        Roles: admin, operator.

        `POST /v1/compliance-reports`

        Args:
            year: 2025 runs from 26 December 2024 to the end of 25 December 2025.
            note: Printed on the report, though not in its public summary.
            issuer: The organisation. For a first edition, the default is NODECAST_REPORT_ISSUER.
            addressee: For a first edition, the default is those whom the manual names.
            signatories: Each gets lines on which to sign. For a first edition, the default is to prepare, review
                and approve.
            through: Stop at the end of this billing period: 2025-06 ends with 25 June.
            kind: The default is `monthly` with `through`, and otherwise `annual`. A monthly report without
                `through` runs through the year's latest final billing period.
            area: Only this area's units.
            proposed_limits: For a `review` or `end_of_transition` report: limits under which to count the units
                that would pass.
            dry_run: Give the answer, and store and send nothing. The default is False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            "/compliance-reports",
            query={"dry_run": dry_run},
            body={
                "note": note,
                "issuer": issuer,
                "addressee": addressee,
                "signatories": signatories,
                "year": year,
                "through": through,
                "kind": kind,
                "area": area,
                "proposed_limits": proposed_limits,
            },
            idempotency_key=idempotency_key,
        )
        return ReportOut.model_validate_json(response.content)

    def reports(
        self,
        *,
        limit: int | None = None,
        year: int | None = None,
        kind: Literal["annual", "monthly", "review", "end_of_transition"] | None = None,
    ) -> Listing[ReportSummary]:
        """Reports, newest first, and whether each is stale.

        Roles: admin, operator, system, participant.

        `GET /v1/compliance-reports`

        Args:
            limit: The default is 50.
        """
        return self._list(ReportSummary, "/compliance-reports", query={"limit": limit, "year": year, "kind": kind})

    def draft_report(
        self,
        *,
        year: int,
        note: str | Unset | None = UNSET,
        issuer: str | Unset | None = UNSET,
        addressee: str | Unset | None = UNSET,
        signatories: Records[Signatory] | Unset | None = UNSET,
        through: str | Unset | None = UNSET,
        kind: Literal["annual", "monthly", "review", "end_of_transition"] | Unset | None = UNSET,
        area: str | Unset | None = UNSET,
        proposed_limits: Mapping[str, LimitsIn | Mapping[str, Any]] | Unset = UNSET,
        dry_run: bool | None = None,
    ) -> ReportDraft:
        """What a report would say, marked as a draft. Nothing is issued, numbered, superseded or stored.

        Roles: admin, operator.

        `POST /v1/compliance-reports/draft`

        Args:
            year: 2025 runs from 26 December 2024 to the end of 25 December 2025.
            note: Printed on the report, though not in its public summary.
            issuer: The organisation. For a first edition, the default is NODECAST_REPORT_ISSUER.
            addressee: For a first edition, the default is those whom the manual names.
            signatories: Each gets lines on which to sign. For a first edition, the default is to prepare, review
                and approve.
            through: Stop at the end of this billing period: 2025-06 ends with 25 June.
            kind: The default is `monthly` with `through`, and otherwise `annual`. A monthly report without
                `through` runs through the year's latest final billing period.
            area: Only this area's units.
            proposed_limits: For a `review` or `end_of_transition` report: limits under which to count the units
                that would pass.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "POST",
            "/compliance-reports/draft",
            query={"dry_run": dry_run},
            body={
                "note": note,
                "issuer": issuer,
                "addressee": addressee,
                "signatories": signatories,
                "year": year,
                "through": through,
                "kind": kind,
                "area": area,
                "proposed_limits": proposed_limits,
            },
        )
        return ReportDraft.model_validate_json(response.content)

    def draft_report_file(
        self,
        file_format: Literal["csv", "xlsx", "html", "pdf"],
        *,
        year: int,
        note: str | Unset | None = UNSET,
        issuer: str | Unset | None = UNSET,
        addressee: str | Unset | None = UNSET,
        signatories: Records[Signatory] | Unset | None = UNSET,
        through: str | Unset | None = UNSET,
        kind: Literal["annual", "monthly", "review", "end_of_transition"] | Unset | None = UNSET,
        area: str | Unset | None = UNSET,
        proposed_limits: Mapping[str, LimitsIn | Mapping[str, Any]] | Unset = UNSET,
        dry_run: bool | None = None,
    ) -> bytes:
        """What a report would say, marked as a draft. Nothing is issued, numbered, superseded or stored.

        Roles: admin, operator.

        `POST /v1/compliance-reports/draft`, as a file.

        Args:
            year: 2025 runs from 26 December 2024 to the end of 25 December 2025.
            note: Printed on the report, though not in its public summary.
            issuer: The organisation. For a first edition, the default is NODECAST_REPORT_ISSUER.
            addressee: For a first edition, the default is those whom the manual names.
            signatories: Each gets lines on which to sign. For a first edition, the default is to prepare, review
                and approve.
            through: Stop at the end of this billing period: 2025-06 ends with 25 June.
            kind: The default is `monthly` with `through`, and otherwise `annual`. A monthly report without
                `through` runs through the year's latest final billing period.
            area: Only this area's units.
            proposed_limits: For a `review` or `end_of_transition` report: limits under which to count the units
                that would pass.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        return self._call(
            "POST",
            "/compliance-reports/draft",
            query={"dry_run": dry_run, "format": file_format},
            body={
                "note": note,
                "issuer": issuer,
                "addressee": addressee,
                "signatories": signatories,
                "year": year,
                "through": through,
                "kind": kind,
                "area": area,
                "proposed_limits": proposed_limits,
            },
        ).content

    def report(self, id: int) -> ReportOut:
        """The report as issued. A participant gets only its own units. For a file, `Nodecast-Stale` says if it is
        stale.

        Roles: admin, operator, system, participant.

        `GET /v1/compliance-reports/{id}`

        Args:
            id: The `id` given when it was created.
        """
        response = self._call("GET", path_of("compliance-reports", id))
        return ReportOut.model_validate_json(response.content)

    def report_file(self, id: int, file_format: Literal["csv", "xlsx", "html", "pdf"]) -> bytes:
        """The report as issued. A participant gets only its own units. For a file, `Nodecast-Stale` says if it is
        stale.

        Roles: admin, operator, system, participant.

        `GET /v1/compliance-reports/{id}`, as a file.

        Args:
            id: The `id` given when it was created.
        """
        return self._call("GET", path_of("compliance-reports", id), query={"format": file_format}).content

    def publish_report(self, id: int, *, reason: str | None = None, dry_run: bool | None = None) -> ReportSummary:
        """Make its summary readable without a key. A stale or superseded report cannot be published.

        Roles: admin, operator.

        `POST /v1/compliance-reports/{id}/publication`

        Args:
            id: The `id` given when it was created.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "POST", path_of("compliance-reports", id, "publication"), query={"reason": reason, "dry_run": dry_run}
        )
        return ReportSummary.model_validate_json(response.content)

    def unpublish_report(self, id: int, *, reason: str | None = None, dry_run: bool | None = None) -> ReportSummary:
        """Its summary is no longer public.

        Roles: admin, operator.

        `DELETE /v1/compliance-reports/{id}/publication`

        Args:
            id: The `id` given when it was created.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "DELETE", path_of("compliance-reports", id, "publication"), query={"reason": reason, "dry_run": dry_run}
        )
        return ReportSummary.model_validate_json(response.content)

    def reissue_report(
        self,
        id: int,
        *,
        note: str | Unset | None = UNSET,
        issuer: str | Unset | None = UNSET,
        addressee: str | Unset | None = UNSET,
        signatories: Records[Signatory] | Unset | None = UNSET,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> ReportOut:
        """Issue a new edition from today's inputs, which says what has changed.

        Roles: admin, operator.

        `POST /v1/compliance-reports/{id}/reissue`

        Args:
            id: The `id` given when it was created.
            note: Printed on the report, though not in its public summary.
            issuer: The organisation. For a first edition, the default is NODECAST_REPORT_ISSUER.
            addressee: For a first edition, the default is those whom the manual names.
            signatories: Each gets lines on which to sign. For a first edition, the default is to prepare, review
                and approve.
            dry_run: Give the answer, and store and send nothing. The default is False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            path_of("compliance-reports", id, "reissue"),
            query={"dry_run": dry_run},
            body={"note": note, "issuer": issuer, "addressee": addressee, "signatories": signatories},
            idempotency_key=idempotency_key,
        )
        return ReportOut.model_validate_json(response.content)

    def public_reports(
        self,
        *,
        limit: int | None = None,
        year: int | None = None,
        kind: Literal["annual", "monthly", "review", "end_of_transition"] | None = None,
    ) -> Listing[PublicListing]:
        """The published reports. This needs no key.

        `GET /v1/public/compliance-reports`

        Args:
            limit: The default is 50.
        """
        return self._list(
            PublicListing, "/public/compliance-reports", query={"limit": limit, "year": year, "kind": kind}
        )

    def public_report(self, id: int) -> PublicReport:
        """A published report's summary: the fleet, each unit's figures, and what is stale. This needs no key.

        `GET /v1/public/compliance-reports/{id}`

        Args:
            id: The `id` given when it was created.
        """
        response = self._call("GET", path_of("public", "compliance-reports", id))
        return PublicReport.model_validate_json(response.content)

    def public_report_file(self, id: int, file_format: Literal["csv", "xlsx", "html", "pdf"]) -> bytes:
        """A published report's summary: the fleet, each unit's figures, and what is stale. This needs no key.

        `GET /v1/public/compliance-reports/{id}`, as a file.

        Args:
            id: The `id` given when it was created.
        """
        return self._call("GET", path_of("public", "compliance-reports", id), query={"format": file_format}).content
