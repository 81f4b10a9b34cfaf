"""Setup > Standards: the accuracy limits in force, the standards that replace the manual's, and transition periods."""

from fastapi import Response

from app.console.rendering import redirect, url
from app.console.routes import belongs_to, page_router
from app.console.visits import Operator, Visit
from app.reports.compliance.units import ERROR_BASE_LABELS, UNSUBMITTED_LABELS
from app.routers.plumbing.parameters import Id
from app.schemas.base.common import Explained, PageQuery
from app.schemas.compliance.standards import InForceQuery, StandardIn, TransitionIn
from app.services.compliance import standards

PAGE_URL = url("setup", "standards")
router = page_router(PAGE_URL)


@router.get("")
def list_standards(visit: Operator) -> Response:
    """Show today's limits for each technology, and every standard and transition period that has been added."""
    return _standards_page(visit, warnings=[])


@router.post("")
def add_standard_or_transition(visit: Operator) -> Response:
    """Add a transition period or a standard, as the button that was pressed says, and show any warnings about it."""
    if visit.form_value("action") == "transition":
        transition = visit.parse_form(TransitionIn)
        warnings = visit.call.create(standards.create_transition, standards.read_transition, body=transition).warnings
    else:
        standard = visit.parse_form(StandardIn)
        warnings = visit.call.create(standards.create, standards.read, body=standard).warnings
    if warnings:
        return _standards_page(visit, warnings)
    return redirect(PAGE_URL)


@router.post("/{id}")
@belongs_to(PAGE_URL)
def withdraw_standard_or_transition(visit: Operator, id: Id) -> Response:
    """Withdraw a standard or a transition period. The button says which of them the id is of."""
    services = {"end_standard": standards.withdraw, "end_transition": standards.withdraw_transition}
    withdraw = visit.form_choice("action", services)
    visit.call.run(withdraw, id, visit.parse_form(Explained))
    return redirect(PAGE_URL)


def _standards_page(visit: Visit, warnings: list[str]) -> Response:
    return visit.render(
        "setup/standards",
        warnings=warnings,
        in_force=visit.call.run(standards.in_force, InForceQuery()).items,
        standards=visit.call.run(standards.search, PageQuery()).items,
        transitions=visit.call.run(standards.search_transitions, PageQuery()).items,
        bases=ERROR_BASE_LABELS,
        unsubmitted=UNSUBMITTED_LABELS,
    )
