"""The limits in force, and transition periods."""

from fastapi import Response
from fastapi.responses import RedirectResponse

from app.console.rendering import url
from app.console.routes import belongs_to, page_router
from app.console.visits import Operator, Visit
from app.errors import NodecastError
from app.reports.compliance.units import ERROR_BASE_LABELS, UNSUBMITTED_LABELS
from app.routers.plumbing.parameters import Id
from app.schemas.base.common import Explained, PageQuery
from app.schemas.compliance.standards import InForceQuery, StandardIn, TransitionIn
from app.services.compliance import standards

router = page_router("/console/setup/standards")


@router.get("")
def list_standards(visit: Operator) -> Response:
    return _standards_page(visit, [])


@router.post("")
def add_standard_or_transition(visit: Operator) -> Response:
    create = visit.call.create
    try:
        if visit.form_value("action") == "transition":
            warnings = create(
                standards.create_transition, standards.read_transition, body=visit.parse_form(TransitionIn)
            ).warnings
        else:
            warnings = create(standards.create, standards.read, body=visit.parse_form(StandardIn)).warnings
    except NodecastError as error:
        return list_standards(visit.with_error(error))
    return _standards_page(visit, warnings) if warnings else RedirectResponse(url("setup", "standards"), 303)


@router.post("/{id}")
@belongs_to("/console/setup/standards")
def withdraw_standard_or_transition(visit: Operator, id: Id) -> Response:
    def withdraw() -> object:
        service = visit.form_choice(
            "action", {"end_standard": standards.withdraw, "end_transition": standards.withdraw_transition}
        )
        return visit.call.run(service, id, visit.parse_form(Explained))

    return visit.submit_and_redirect(withdraw, url("setup", "standards"), list_standards)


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
