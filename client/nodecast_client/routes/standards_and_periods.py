# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Standards and periods: methods."""

from typing import Literal

from nodecast_client.base import UNSET, Day, Unset
from nodecast_client.connection import Connection
from nodecast_client.listing import Listing
from nodecast_client.models import BillingPeriodOut, StandardInForce, StandardOut, TransitionOut
from nodecast_client.transport import path_of


class StandardsAndPeriodsRoutes(Connection):
    def create_standard(
        self,
        *,
        mape_limit_pct: float,
        perc95_limit_pct: float,
        technology: Literal["solar", "wind", "run_of_river"],
        effective_from: Day | Unset | None = UNSET,
        error_base: Literal["installed_capacity", "max_metered_day", "max_metered_billing_period"] | Unset = UNSET,
        unsubmitted: Literal["leave_out", "zero", "full_error"] | Unset = UNSET,
        note: str | Unset | None = UNSET,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> StandardOut:
        """Set a technology's limits and options from a date on, in place of the manual's.

        Roles: admin, operator.

        `POST /v1/standards`

        Args:
            effective_from: It governs every period that ends on or after this day. Without it, it has always
                held.
            error_base: What an error is a share of: capacity, as in Issue 1.0, or the largest metered quantity of
                its span. The default is 'installed_capacity'.
            unsubmitted: An interval with a meter reading but no projected output is missing, is projected at 0,
                or has 100% error. The default is 'leave_out'.
            note: Such as the resolution that set it.
            dry_run: Give the answer, and store and send nothing. The default is False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            "/standards",
            query={"dry_run": dry_run},
            body={
                "mape_limit_pct": mape_limit_pct,
                "perc95_limit_pct": perc95_limit_pct,
                "technology": technology,
                "effective_from": effective_from,
                "error_base": error_base,
                "unsubmitted": unsubmitted,
                "note": note,
            },
            idempotency_key=idempotency_key,
        )
        return StandardOut.model_validate_json(response.content)

    def standards(self, *, limit: int | None = None) -> Listing[StandardOut]:
        """The standards that operators have set, newest first.

        Roles: admin, operator, system, participant, metering, system_operator.

        `GET /v1/standards`

        Args:
            limit: The most items to return. The default is 1000.
        """
        return self._list(StandardOut, "/standards", query={"limit": limit})

    def standards_in_force(self, *, on: Day | None = None) -> Listing[StandardInForce]:
        """Each technology's limits for a period whose last day is this one.

        Roles: admin, operator, system, participant, metering, system_operator.

        `GET /v1/standards/in-force`

        Args:
            on: The default is today, in UTC.
        """
        return self._list(StandardInForce, "/standards/in-force", query={"on": on})

    def standard(self, id: int) -> StandardOut:
        """A standard, and who set it.

        Roles: admin, operator, system, participant, metering, system_operator.

        `GET /v1/standards/{id}`

        Args:
            id: The `id` given when it was created.
        """
        response = self._call("GET", path_of("standards", id))
        return StandardOut.model_validate_json(response.content)

    def withdraw_standard(self, id: int, *, reason: str | None = None, dry_run: bool | None = None) -> StandardOut:
        """It no longer applies to any period. The record is kept.

        Roles: admin, operator.

        `DELETE /v1/standards/{id}`

        Args:
            id: The `id` given when it was created.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call("DELETE", path_of("standards", id), query={"reason": reason, "dry_run": dry_run})
        return StandardOut.model_validate_json(response.content)

    def create_transition_period(
        self,
        *,
        start: Day,
        end: Day,
        note: str | Unset | None = UNSET,
        dry_run: bool | None = None,
        idempotency_key: str | None = None,
    ) -> TransitionOut:
        """Results whose last day is in it keep their figures, and have `sanctionable` false.

        Roles: admin, operator.

        `POST /v1/transition-periods`

        Args:
            end: The first day after it.
            dry_run: Give the answer, and store and send nothing. The default is False.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._call(
            "POST",
            "/transition-periods",
            query={"dry_run": dry_run},
            body={"start": start, "end": end, "note": note},
            idempotency_key=idempotency_key,
        )
        return TransitionOut.model_validate_json(response.content)

    def transition_periods(self, *, limit: int | None = None) -> Listing[TransitionOut]:
        """Transition periods, newest first.

        Roles: admin, operator, system, participant, metering, system_operator.

        `GET /v1/transition-periods`

        Args:
            limit: The most items to return. The default is 1000.
        """
        return self._list(TransitionOut, "/transition-periods", query={"limit": limit})

    def transition_period(self, id: int) -> TransitionOut:
        """A transition period, and who set it.

        Roles: admin, operator, system, participant, metering, system_operator.

        `GET /v1/transition-periods/{id}`

        Args:
            id: The `id` given when it was created.
        """
        response = self._call("GET", path_of("transition-periods", id))
        return TransitionOut.model_validate_json(response.content)

    def withdraw_transition_period(
        self, id: int, *, reason: str | None = None, dry_run: bool | None = None
    ) -> TransitionOut:
        """It no longer applies. The record is kept.

        Roles: admin, operator.

        `DELETE /v1/transition-periods/{id}`

        Args:
            id: The `id` given when it was created.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call("DELETE", path_of("transition-periods", id), query={"reason": reason, "dry_run": dry_run})
        return TransitionOut.model_validate_json(response.content)

    def put_billing_period(
        self,
        period: str,
        *,
        reason: str | Unset | None = UNSET,
        final: bool | Unset | None = UNSET,
        locked: bool | Unset | None = UNSET,
        dry_run: bool | None = None,
    ) -> BillingPeriodOut:
        """Mark a billing period final, lock its unit readings, or take either back.

        Roles: admin, operator.

        `PUT /v1/billing-periods/{period}`

        Args:
            period: 2025-06 runs from 26 May to 25 June.
            reason: Why, for the audit log.
            final: Whether its final statement has been issued.
            locked: Whether a change to its unit readings needs an operator and a reason.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "PUT",
            path_of("billing-periods", period),
            query={"dry_run": dry_run},
            body={"reason": reason, "final": final, "locked": locked},
        )
        return BillingPeriodOut.model_validate_json(response.content)

    def billing_period(self, period: str) -> BillingPeriodOut:
        """A billing period's days, and whether it is final or locked.

        Roles: admin, operator, system, participant, metering, system_operator.

        `GET /v1/billing-periods/{period}`

        Args:
            period: 2025-06 runs from 26 May to 25 June.
        """
        response = self._call("GET", path_of("billing-periods", period))
        return BillingPeriodOut.model_validate_json(response.content)

    def billing_periods(self, *, year: int) -> Listing[BillingPeriodOut]:
        """A year's twelve billing periods.

        Roles: admin, operator, system, participant, metering, system_operator.

        `GET /v1/billing-periods`
        """
        return self._list(BillingPeriodOut, "/billing-periods", query={"year": year})
