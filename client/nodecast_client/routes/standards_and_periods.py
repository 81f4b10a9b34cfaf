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
        """Set a technology's accuracy limits and options from a date on, in place of those in the market's manual.

        Roles: admin, operator.

        `POST /v1/standards`

        Args:
            mape_limit_pct: The limit that MAPE must be below, in % (clause 4.1.1).
            perc95_limit_pct: The limit that Perc95 must be below, in % (clause 4.1.1).
            technology: The type of plant, which decides the accuracy limits. `run_of_river` is run-of-river
                hydro.
            effective_from: The standard governs every period whose last day is on or after this date, so date it
                26 December to begin with a year. Without a date, it has always applied.
            error_base: What an interval's error is a percentage of. `installed_capacity` is the energy at
                installed capacity, as in clause 4.2.3. `max_metered_day` and `max_metered_billing_period` are the
                largest metered quantity of the interval's day or billing period. The default is
                'installed_capacity'.
            unsubmitted: How an interval counts that has a meter reading but no projected output. With `leave_out`
                it is missing, with `zero` it is used with a projected output of 0, and with `full_error` it is
                used with an error of 100%. The default is 'leave_out'.
            note: A note for the record, such as the resolution that set the standard.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """List the standards that operators have set, newest first.

        Roles: admin, operator, system, participant, metering, system_operator.

        `GET /v1/standards`

        Args:
            limit: The most items to return. The default is 1000.
        """
        return self._list(StandardOut, "/standards", query={"limit": limit})

    def standards_in_force(self, *, on: Day | None = None) -> Listing[StandardInForce]:
        """List the limits that apply to each technology, for a period that ends on the given day.

        Roles: admin, operator, system, participant, metering, system_operator.

        `GET /v1/standards/in-force`

        Args:
            on: The date on which the standards are in force. The default is today, in UTC.
        """
        return self._list(StandardInForce, "/standards/in-force", query={"on": on})

    def standard(self, id: int) -> StandardOut:
        """Get a standard, with who set it.

        Roles: admin, operator, system, participant, metering, system_operator.

        `GET /v1/standards/{id}`

        Args:
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("standards", id))
        return StandardOut.model_validate_json(response.content)

    def withdraw_standard(self, id: int, *, reason: str | None = None, dry_run: bool | None = None) -> StandardOut:
        """Withdraw a standard, so that it applies to no period. Its record is kept.

        Roles: admin, operator.

        `DELETE /v1/standards/{id}`

        Args:
            id: The `id` that the record was given when it was created.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """Declare a transition period, in which units are assessed but cannot be sanctioned.

        A result whose last day is in the period keeps its figures, and has `sanctionable` false.

        Roles: admin, operator.

        `POST /v1/transition-periods`

        Args:
            start: The transition period's first day.
            end: The first day after the transition period.
            note: A note for the record.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """List the transition periods, newest first.

        Roles: admin, operator, system, participant, metering, system_operator.

        `GET /v1/transition-periods`

        Args:
            limit: The most items to return. The default is 1000.
        """
        return self._list(TransitionOut, "/transition-periods", query={"limit": limit})

    def transition_period(self, id: int) -> TransitionOut:
        """Get a transition period, with who set it.

        Roles: admin, operator, system, participant, metering, system_operator.

        `GET /v1/transition-periods/{id}`

        Args:
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("transition-periods", id))
        return TransitionOut.model_validate_json(response.content)

    def withdraw_transition_period(
        self, id: int, *, reason: str | None = None, dry_run: bool | None = None
    ) -> TransitionOut:
        """Withdraw a transition period, so that it no longer applies. Its record is kept.

        Roles: admin, operator.

        `DELETE /v1/transition-periods/{id}`

        Args:
            id: The `id` that the record was given when it was created.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """Mark a billing period final, lock its unit readings against changes, or undo either.

        Roles: admin, operator.

        `PUT /v1/billing-periods/{period}`

        Args:
            period: The billing period. 2025-06 runs from 26 May to 25 June.
            reason: Why the change is made, for the audit log.
            final: Whether the period's final statement has been issued (clause 4.4.2). Marking it final queues a
                draft of its monthly report.
            locked: Whether a change to the period's unit readings needs an operator and a reason.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call(
            "PUT",
            path_of("billing-periods", period),
            query={"dry_run": dry_run},
            body={"reason": reason, "final": final, "locked": locked},
        )
        return BillingPeriodOut.model_validate_json(response.content)

    def billing_period(self, period: str) -> BillingPeriodOut:
        """Get a billing period's days, and whether it is final or locked.

        Roles: admin, operator, system, participant, metering, system_operator.

        `GET /v1/billing-periods/{period}`

        Args:
            period: The billing period. 2025-06 runs from 26 May to 25 June.
        """
        response = self._call("GET", path_of("billing-periods", period))
        return BillingPeriodOut.model_validate_json(response.content)

    def billing_periods(self, *, year: int) -> Listing[BillingPeriodOut]:
        """List a compliance year's twelve billing periods, with whether each is final or locked.

        Roles: admin, operator, system, participant, metering, system_operator.

        `GET /v1/billing-periods`

        Args:
            year: The compliance year. The billing periods of 2025 are `2025-01` to `2025-12`.
        """
        return self._list(BillingPeriodOut, "/billing-periods", query={"year": year})
