"""Routes of what a verdict is judged by: accuracy standards, transition periods and billing periods."""

from typing import Annotated

from fastapi import Path, Query

from app.routers.plumbing.calls import AnyRole, Operator
from app.routers.plumbing.parameters import Id, PageParams, ReasonParams
from app.routers.plumbing.routes import api_router
from app.schemas.base.common import Page
from app.schemas.compliance.standards import (
    BillingPeriodIn,
    BillingPeriodOut,
    InForceQuery,
    StandardIn,
    StandardInForce,
    StandardOut,
    TransitionIn,
    TransitionOut,
    YearQuery,
)
from app.schemas.compliance.verdicts import BillingPeriod
from app.services.compliance import billing_periods, standards

router = api_router("Standards and periods")
PeriodName = Annotated[
    BillingPeriod, Path(description="The billing period. 2025-06 runs from 26 May to 25 June.", examples=["2025-06"])
]


@router.post("/standards", status_code=201)
def create_standard(call: Operator, body: StandardIn) -> StandardOut:
    """Set a technology's accuracy limits and options from a date on, in place of those in the market's manual."""
    return call.create(standards.create, standards.read, body=body)


@router.get("/standards")
def list_standards(call: AnyRole, query: PageParams) -> Page[StandardOut]:
    """List the standards that operators have set, newest first."""
    return call.run(standards.search, query)


@router.get("/standards/in-force")
def list_standards_in_force(call: AnyRole, query: Annotated[InForceQuery, Query()]) -> Page[StandardInForce]:
    """List the limits that apply to each technology, for a period that ends on the given day."""
    return call.run(standards.in_force, query)


@router.get("/standards/{id}")
def read_standard(call: AnyRole, id: Id) -> StandardOut:
    """Get a standard, with who set it."""
    return call.run(standards.read, id)


@router.delete("/standards/{id}")
def withdraw_standard(call: Operator, id: Id, why: ReasonParams) -> StandardOut:
    """Withdraw a standard, so that it applies to no period. Its record is kept."""
    return call.run(standards.withdraw, id, why)


@router.post("/transition-periods", status_code=201)
def create_transition_period(call: Operator, body: TransitionIn) -> TransitionOut:
    """Declare a transition period, in which units are assessed but cannot be sanctioned.

    A result whose last day is in the period keeps its figures, and has `sanctionable` false.
    """
    return call.create(standards.create_transition, standards.read_transition, body=body)


@router.get("/transition-periods")
def list_transition_periods(call: AnyRole, query: PageParams) -> Page[TransitionOut]:
    """List the transition periods, newest first."""
    return call.run(standards.search_transitions, query)


@router.get("/transition-periods/{id}")
def read_transition_period(call: AnyRole, id: Id) -> TransitionOut:
    """Get a transition period, with who set it."""
    return call.run(standards.read_transition, id)


@router.delete("/transition-periods/{id}")
def withdraw_transition_period(call: Operator, id: Id, why: ReasonParams) -> TransitionOut:
    """Withdraw a transition period, so that it no longer applies. Its record is kept."""
    return call.run(standards.withdraw_transition, id, why)


@router.put("/billing-periods/{period}")
def put_billing_period(call: Operator, period: PeriodName, body: BillingPeriodIn) -> BillingPeriodOut:
    """Mark a billing period final, lock its unit readings against changes, or undo either."""
    return call.run(billing_periods.put, period, body)


@router.get("/billing-periods")
def list_billing_periods(call: AnyRole, query: Annotated[YearQuery, Query()]) -> Page[BillingPeriodOut]:
    """List a compliance year's twelve billing periods, with whether each is final or locked."""
    return call.run(billing_periods.search, query)


@router.get("/billing-periods/{period}")
def read_billing_period(call: AnyRole, period: PeriodName) -> BillingPeriodOut:
    """Get a billing period's days, and whether it is final or locked."""
    return call.run(billing_periods.read, period)
