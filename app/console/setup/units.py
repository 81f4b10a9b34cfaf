"""Participants and units, with their capacities and owners."""

from collections.abc import Callable

from fastapi import Response
from fastapi.responses import RedirectResponse

from app.console.rendering import url
from app.console.setup.additions import EVERY, add_unit, choices, code_of
from app.console.visits import Operator, Visit, page_router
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
    return visit.page(
        "setup/units",
        units=visit.call.run(units.search, visit.query(UnitQuery, include_retired=True, limit=200)),
        participants=visit.call.run(participants.search, RegistryQuery(include_retired=True, limit=EVERY)).items,
        **choices(visit),
    )


@router.post("")
def add_unit_or_participant(visit: Operator) -> Response:
    def change() -> str:
        code, run = code_of(visit.text("code")), visit.call.run
        if visit.text("action") == "unit":
            run(add_unit, code, visit.body(UnitIn), visit.text("timezone"))
            return url("setup", "units", code)
        if visit.text("action") == "retire":
            run(participants.retire, code, Explained())
        else:
            run(participants.put, code, visit.body(ParticipantIn))
        return url("setup", "units")

    question, effect = f"Retire {visit.text('code')}?", "Its keys stop working. Saving it again reinstates it."
    asked = (
        visit.confirmation(question, effect, "Retire", url("setup", "units"))
        if visit.text("action") == "retire"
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
        return visit.body(_Dated).effective_from

    changes: dict[str, Callable[[], object]] = {
        "unit": lambda: run(units.put, unit, visit.body(UnitIn)),
        "retire": lambda: run(units.retire, unit, visit.body(UnitRetirement)),
        "capacity": lambda: run(units.put_capacity, unit, day(), visit.body(CapacityIn)),
        "remove_capacity": lambda: run(units.remove_capacity, unit, day(), Explained()),
        "owner": lambda: run(units.put_owner, unit, day(), visit.body(OwnerIn)),
        "remove_owner": lambda: run(units.remove_owner, unit, day(), Explained()),
    }
    effect = "No later interval counts towards its verdict. Saving it again reinstates it."
    if visit.text("action") == "retire" and (asked := visit.confirmation(f"Retire {unit}?", effect, "Retire", here)):
        return asked
    try:
        changed = visit.choice("action", changes)()
    except NodecastError as error:
        return _unit_page(visit.refused(error), unit, [])
    warnings = getattr(changed, "warnings", [])
    return _unit_page(visit, unit, warnings) if warnings else RedirectResponse(here, 303)


def _unit_page(visit: Visit, code: str, warnings: list[str]) -> Response:
    return visit.page("setup/unit", unit=visit.call.run(units.read, code), warnings=warnings, **choices(visit))
