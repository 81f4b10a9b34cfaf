"""Participants and units, with their capacities and owners."""

from collections.abc import Callable

from fastapi import Response
from fastapi.responses import RedirectResponse

from app.console.rendering import url
from app.console.routes import page_router
from app.console.setup.additions import MAX_LIST_ITEMS, add_unit, known_codes, parse_code
from app.console.visits import Operator, Visit
from app.errors import NodecastError
from app.routers.plumbing.parameters import UnitCode
from app.schemas.base.common import Day, Explained, Input
from app.schemas.registry.areas import RegistryQuery
from app.schemas.registry.units import CapacityIn, OwnerIn, ParticipantIn, UnitIn, UnitQuery, UnitRetirement
from app.services.registry import participants, units

router = page_router("/console/setup/units")


class _Dated(Input):
    effective_from: Day


@router.get("")
def list_units(visit: Operator) -> Response:
    return visit.render(
        "setup/units",
        units=visit.call.run(units.search, visit.parse_query(UnitQuery, include_retired=True, limit=200)),
        participants=visit.call.run(
            participants.search, RegistryQuery(include_retired=True, limit=MAX_LIST_ITEMS)
        ).items,
        **known_codes(visit),
    )


@router.post("")
def add_unit_or_participant(visit: Operator) -> Response:
    def change() -> str:
        code, run = parse_code(visit.form_value("code")), visit.call.run
        if visit.form_value("action") == "unit":
            run(add_unit, code, visit.parse_form(UnitIn), visit.form_value("timezone"))
            return url("setup", "units", code)
        if visit.form_value("action") == "retire":
            run(participants.retire, code, Explained())
        else:
            run(participants.put, code, visit.parse_form(ParticipantIn))
        return url("setup", "units")

    question, effect = f"Retire {visit.form_value('code')}?", "Its keys stop working. Saving it again reinstates it."
    asked = (
        visit.confirmation_page(question, effect, "Retire", url("setup", "units"))
        if visit.form_value("action") == "retire"
        else None
    )
    return asked or visit.submit(change, list_units)


@router.get("/{unit}")
def show_unit(visit: Operator, unit: UnitCode) -> Response:
    return _unit_page(visit, unit, [])


@router.post("/{unit}")
def change_unit(visit: Operator, unit: UnitCode) -> Response:
    run, here = visit.call.run, url("setup", "units", unit)

    def day() -> Day:
        return visit.parse_form(_Dated).effective_from

    changes: dict[str, Callable[[], object]] = {
        "unit": lambda: run(units.put, unit, visit.parse_form(UnitIn)),
        "retire": lambda: run(units.retire, unit, visit.parse_form(UnitRetirement)),
        "capacity": lambda: run(units.put_capacity, unit, day(), visit.parse_form(CapacityIn)),
        "remove_capacity": lambda: run(units.remove_capacity, unit, day(), Explained()),
        "owner": lambda: run(units.put_owner, unit, day(), visit.parse_form(OwnerIn)),
        "remove_owner": lambda: run(units.remove_owner, unit, day(), Explained()),
    }
    effect = "No later interval counts towards its verdict. Saving it again reinstates it."
    if visit.form_value("action") == "retire" and (
        asked := visit.confirmation_page(f"Retire {unit}?", effect, "Retire", here)
    ):
        return asked
    try:
        changed = visit.form_choice("action", changes)()
    except NodecastError as error:
        return _unit_page(visit.with_error(error), unit, [])
    warnings = getattr(changed, "warnings", [])
    return _unit_page(visit, unit, warnings) if warnings else RedirectResponse(here, 303)


def _unit_page(visit: Visit, code: str, warnings: list[str]) -> Response:
    unit = visit.call.run(units.read, code)
    return visit.render("setup/unit", clock_of=unit.area, unit=unit, warnings=warnings, **known_codes(visit))
