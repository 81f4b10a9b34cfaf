"""Register, find, lock and retire areas: the regions that each have one demand forecast and one time zone."""

from datetime import datetime
from typing import Protocol, TypeVar

from sqlalchemy import Select, bindparam, exists, select

from app.calc.predispatch.formulas import CAP_PRESETS_MW
from app.db.models import Area, AreaVersion, Unit
from app.db.readings.series import has_readings
from app.db.sql_helpers import AdvisoryLock, lock
from app.db.transactions import insert_racing_row
from app.errors import ConflictError, InvalidInputError, NotFoundError
from app.remedies import Wording, by_means_of, sentence
from app.schemas.base.common import Explained, Page
from app.schemas.registry.areas import AreaIn, AreaOut, RegistryQuery
from app.services.base import audit
from app.services.base.context import Context
from app.services.base.paging import fetch_page


class HasAreaId(Protocol):
    """A database row that belongs to an area."""

    @property
    def area_id(self) -> object:
        """The id of the area that the row belongs to."""


Record = TypeVar("Record", bound=HasAreaId)


def with_row_lock(statement: Select[Area]) -> Select[Area]:
    """Make a query lock the areas that it finds, and refresh any that the session has already loaded.

    An area's row is the lock on its nodes, calendar, snapshots, factor tables and overrides.
    """
    # This is FOR NO KEY UPDATE, which still lets other transactions insert rows that refer to the area.
    return statement.with_for_update(key_share=True).execution_options(populate_existing=True)


_BY_CODE = select(Area).where(Area.code == bindparam("code"))
_LOCKED_BY_CODE = with_row_lock(_BY_CODE)


def find(ctx: Context, code: str) -> Area:
    """Return the area with this code, even if it is retired. Raises NotFoundError."""
    area = ctx.session.scalar(_BY_CODE, {"code": code})
    return _require_found(area, code)


def find_active(ctx: Context, code: str) -> Area:
    """Return the area with this code. Raises NotFoundError, or ConflictError if it is retired."""
    return require_active(find(ctx, code))


def find_locked(ctx: Context, code: str) -> Area:
    """Return the area with its row locked for this transaction. Raises as `find_active` does."""
    area = _require_found(_lock_if_exists(ctx, code), code)
    return require_active(area)


def find_referenced(ctx: Context, code: str) -> Area:
    """Return the active area that a body's `area` field names. An unknown code is an InvalidInputError, not a 404."""
    try:
        return find_active(ctx, code)
    except NotFoundError as error:
        (fault,) = error.faults
        raise InvalidInputError(fault.cause, fault.remedy, type="unknown_code", field="area") from None


def require_active(area: Area) -> Area:
    """Return the area, or raise ConflictError if it is retired."""
    if area.retired_at:
        remedy = Wording(
            api=f"PUT /v1/areas/{area.code} reinstates it.",
            command="Reinstate it in the console, under Setup > Areas.",
            console="Reinstate it under Setup > Areas.",
        )
        raise ConflictError(f"Area {area.code} is retired.", remedy)
    return area


def find_record(ctx: Context, area: Area, table: type[Record], record_id: int, noun: str) -> Record:
    """Return the row of `table` with this id. Raises NotFoundError, calling it a `noun`, unless it is this area's."""
    record = ctx.session.get(table, record_id)
    if record is None or record.area_id != area.id:
        raise NotFoundError(f"Area {area.code} has no {noun} {record_id}.")
    return record


def local_time(area: Area, moment: datetime | None) -> datetime | None:
    """Return a time on the area's clock, or None for None."""
    return moment and area.clock.to_local(moment)


def put(ctx: Context, code: str, body: AreaIn) -> AreaOut:
    """Register an area or replace its settings, and reinstate it if it is retired.

    An area with preset caps gets them unless the body gives either cap. Raises ConflictError for a change of time zone
    once the area or any of its units has readings.
    """
    area = _lock_if_exists(ctx, code)
    before = describe(area) if area else None
    if area is None:
        area = Area(code=code)
    elif area.timezone != body.timezone:
        _require_no_readings(ctx, area)
    settings = body.model_dump(exclude={"reason"})
    caps_given = body.model_fields_set & {"lower_cap_mw", "upper_cap_mw"}
    if code in CAP_PRESETS_MW and not caps_given:
        settings["lower_cap_mw"], settings["upper_cap_mw"] = CAP_PRESETS_MW[code]
    for name, value in settings.items():
        setattr(area, name, value)
    area.retired_at = None
    insert_racing_row(ctx.session, area)
    after = describe(area)
    if after != before:
        audit.record_create_or_update(ctx, "area", code, before, after, body.reason)
        ctx.record_clock.add(_version_of(area))
    return after


def _version_of(area: Area) -> AreaVersion:
    """Copy the area's present settings into a row of history."""
    return AreaVersion(
        area_id=area.id,
        smoothing_factor=area.smoothing_factor,
        default_loss_pct=area.default_loss_pct,
        lower_cap_mw=area.lower_cap_mw,
        upper_cap_mw=area.upper_cap_mw,
        screening=area.screening,
    )


def read(ctx: Context, code: str) -> AreaOut:
    """Return an area's settings, even if it is retired. Raises NotFoundError."""
    return describe(find(ctx, code))


def search(ctx: Context, query: RegistryQuery) -> Page[AreaOut]:
    """Return a page of areas in order of code. Retired areas are left out unless the query asks for them."""
    statement = select(Area) if query.include_retired else select(Area).where(Area.retired_at.is_(None))
    return fetch_page(ctx.session, statement, Area.code, query, describe)


def retire(ctx: Context, code: str, why: Explained) -> AreaOut:
    """Retire an area, keeping its history. Raises ConflictError while it has a unit with no time of retirement."""
    area = _require_found(_lock_if_exists(ctx, code), code)
    has_active_units = select(exists().where(Unit.area_id == area.id, Unit.retired_at.is_(None)))
    if ctx.session.scalar(has_active_units):
        raise ConflictError(f"Area {code} still has units.", "Retire them first.")
    before = describe(area)
    area.retired_at = area.retired_at or ctx.now()
    audit.record(ctx, "retire", "area", code, before=before, after=describe(area), reason=why.reason)
    return describe(area)


def describe(area: Area) -> AreaOut:
    """Turn an area's row into its response."""
    return AreaOut(
        area=area.code,
        name=area.name,
        timezone=area.timezone,
        smoothing_factor=area.smoothing_factor,
        default_loss_pct=area.default_loss_pct,
        lower_cap_mw=area.lower_cap_mw,
        upper_cap_mw=area.upper_cap_mw,
        screening=area.screening,
        retired_at=local_time(area, area.retired_at),
    )


def _lock_if_exists(ctx: Context, code: str) -> Area | None:
    return ctx.session.scalar(_LOCKED_BY_CODE, {"code": code})


def _require_found(area: Area | None, code: str) -> Area:
    if area is None:
        remedy = sentence("Register it ", by_means_of(f"PUT /v1/areas/{code}", page="Setup > Areas"), ".")
        raise NotFoundError(f"There is no area {code}.", remedy, field="area")
    return area


def _require_no_readings(ctx: Context, area: Area) -> None:
    """Refuse a change of time zone if the area or its units have readings. The locks keep any from arriving."""
    lock(ctx.session, AdvisoryLock.AREA_SERIES, [area.id])
    units = ctx.session.scalars(
        select(Unit).where(Unit.area_id == area.id).order_by(Unit.id).with_for_update(key_share=True)
    )
    if has_readings(ctx.session, [area, *units]):
        raise ConflictError(
            f"Area {area.code} has readings on {area.timezone} time, so its time zone cannot change.",
            "Register a new area.",
            field="timezone",
        )
