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
        """Calculate a compliance report and store it, after which it never changes.

        The report supersedes any earlier one of the same kind, period and area.

        Roles: admin, operator.

        `POST /v1/compliance-reports`

        Args:
            year: The compliance year. 2025 runs from 26 December 2024 to the end of 25 December 2025 (clause
                4.1.2).
            note: A note to print on the report. The public summary and a participant's copy leave it out.
            issuer: The organisation that issues the report. For a first edition, the default is the setting
                `NODECAST_REPORT_ISSUER`.
            addressee: Those to whom the report is addressed. For a first edition, the default is the recipients
                that the manual names.
            signatories: The people who get lines on which to sign. For a first edition, the default is `Prepared
                by`, `Reviewed by` and `Approved by`.
            through: Stop at the end of this billing period of the year: `2025-06` ends with 25 June.
            kind: `annual` (clause 4.4.1), `monthly` (4.4.2), `review` (4.4.3) or `end_of_transition` (4.5.3). The
                default is `monthly` with `through`, and otherwise `annual`. A monthly report without `through`
                runs through the year's latest final billing period.
            area: An area's code, to report on only its units. The default is every unit.
            proposed_limits: Limits by technology, under which to count the units that would pass. An
                `end_of_transition` report needs them, a `review` may have them, and the other kinds may not.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """List the issued reports, newest first. A report is `stale` if its inputs have changed since it was issued.

        Roles: admin, operator, system, participant.

        `GET /v1/compliance-reports`

        Args:
            limit: The most items to return. The default is 50.
            year: Only reports on this compliance year.
            kind: Only reports of this kind.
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
        """Preview a compliance report, marked as a draft. No report is issued, numbered, superseded or stored.

        Roles: admin, operator.

        `POST /v1/compliance-reports/draft`

        Args:
            year: The compliance year. 2025 runs from 26 December 2024 to the end of 25 December 2025 (clause
                4.1.2).
            note: A note to print on the report. The public summary and a participant's copy leave it out.
            issuer: The organisation that issues the report. For a first edition, the default is the setting
                `NODECAST_REPORT_ISSUER`.
            addressee: Those to whom the report is addressed. For a first edition, the default is the recipients
                that the manual names.
            signatories: The people who get lines on which to sign. For a first edition, the default is `Prepared
                by`, `Reviewed by` and `Approved by`.
            through: Stop at the end of this billing period of the year: `2025-06` ends with 25 June.
            kind: `annual` (clause 4.4.1), `monthly` (4.4.2), `review` (4.4.3) or `end_of_transition` (4.5.3). The
                default is `monthly` with `through`, and otherwise `annual`. A monthly report without `through`
                runs through the year's latest final billing period.
            area: An area's code, to report on only its units. The default is every unit.
            proposed_limits: Limits by technology, under which to count the units that would pass. An
                `end_of_transition` report needs them, a `review` may have them, and the other kinds may not.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """Preview a compliance report, marked as a draft. No report is issued, numbered, superseded or stored.

        Roles: admin, operator.

        `POST /v1/compliance-reports/draft`, as a file.

        Args:
            year: The compliance year. 2025 runs from 26 December 2024 to the end of 25 December 2025 (clause
                4.1.2).
            note: A note to print on the report. The public summary and a participant's copy leave it out.
            issuer: The organisation that issues the report. For a first edition, the default is the setting
                `NODECAST_REPORT_ISSUER`.
            addressee: Those to whom the report is addressed. For a first edition, the default is the recipients
                that the manual names.
            signatories: The people who get lines on which to sign. For a first edition, the default is `Prepared
                by`, `Reviewed by` and `Approved by`.
            through: Stop at the end of this billing period of the year: `2025-06` ends with 25 June.
            kind: `annual` (clause 4.4.1), `monthly` (4.4.2), `review` (4.4.3) or `end_of_transition` (4.5.3). The
                default is `monthly` with `through`, and otherwise `annual`. A monthly report without `through`
                runs through the year's latest final billing period.
            area: An area's code, to report on only its units. The default is every unit.
            proposed_limits: Limits by technology, under which to count the units that would pass. An
                `end_of_transition` report needs them, a `review` may have them, and the other kinds may not.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """Get a report as it was issued, as JSON or as a file. A participant's copy has only its own units.

        With a file, the `Nodecast-Stale` header says whether the report's inputs have changed since.

        Roles: admin, operator, system, participant.

        `GET /v1/compliance-reports/{id}`

        Args:
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("compliance-reports", id))
        return ReportOut.model_validate_json(response.content)

    def report_file(self, id: int, file_format: Literal["csv", "xlsx", "html", "pdf"]) -> bytes:
        """Get a report as it was issued, as JSON or as a file. A participant's copy has only its own units.

        With a file, the `Nodecast-Stale` header says whether the report's inputs have changed since.

        Roles: admin, operator, system, participant.

        `GET /v1/compliance-reports/{id}`, as a file.

        Args:
            id: The `id` that the record was given when it was created.
        """
        return self._call("GET", path_of("compliance-reports", id), query={"format": file_format}).content

    def publish_report(self, id: int, *, reason: str | None = None, dry_run: bool | None = None) -> ReportSummary:
        """Publish a report's summary, so that it can be read without a key.

        A stale or superseded report cannot be published.

        Roles: admin, operator.

        `POST /v1/compliance-reports/{id}/publication`

        Args:
            id: The `id` that the record was given when it was created.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call(
            "POST", path_of("compliance-reports", id, "publication"), query={"reason": reason, "dry_run": dry_run}
        )
        return ReportSummary.model_validate_json(response.content)

    def unpublish_report(self, id: int, *, reason: str | None = None, dry_run: bool | None = None) -> ReportSummary:
        """Take a report's summary out of public view. The report itself is kept.

        Roles: admin, operator.

        `DELETE /v1/compliance-reports/{id}/publication`

        Args:
            id: The `id` that the record was given when it was created.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """Issue a new edition of a report from today's inputs. The new edition says what has changed.

        Roles: admin, operator.

        `POST /v1/compliance-reports/{id}/reissue`

        Args:
            id: The `id` that the record was given when it was created.
            note: A note to print on the report. The public summary and a participant's copy leave it out.
            issuer: The organisation that issues the report. For a first edition, the default is the setting
                `NODECAST_REPORT_ISSUER`.
            addressee: Those to whom the report is addressed. For a first edition, the default is the recipients
                that the manual names.
            signatories: The people who get lines on which to sign. For a first edition, the default is `Prepared
                by`, `Reviewed by` and `Approved by`.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """List the published reports. This needs no key.

        `GET /v1/public/compliance-reports`

        Args:
            limit: The most items to return. The default is 50.
            year: Only reports on this compliance year.
            kind: Only reports of this kind.
        """
        return self._list(
            PublicListing, "/public/compliance-reports", query={"limit": limit, "year": year, "kind": kind}
        )

    def public_report(self, id: int) -> PublicReport:
        """Get a published report's summary: the fleet, each unit's figures, and what is stale. This needs no key.

        `GET /v1/public/compliance-reports/{id}`

        Args:
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("public", "compliance-reports", id))
        return PublicReport.model_validate_json(response.content)

    def public_report_file(self, id: int, file_format: Literal["csv", "xlsx", "html", "pdf"]) -> bytes:
        """Get a published report's summary: the fleet, each unit's figures, and what is stale. This needs no key.

        `GET /v1/public/compliance-reports/{id}`, as a file.

        Args:
            id: The `id` that the record was given when it was created.
        """
        return self._call("GET", path_of("public", "compliance-reports", id), query={"format": file_format}).content
