"""Forecast areas."""

from datetime import datetime
from typing import Protocol, TypeVar

from sqlalchemy import Select, bindparam, exists, select

from app.calc.predispatch.formulas import CAP_PRESETS_MW
from app.db.models import Area, AreaVersion, Unit
from app.db.readings.series import has_readings
from app.db.sql_helpers import AdvisoryLock, lock
from app.db.transactions import insert_racing_row
from app.errors import ConflictError, InvalidInputError, NotFoundError
from app.schemas.base.common import Explained, Page
from app.schemas.registry.areas import AreaIn, AreaOut, RegistryQuery
from app.services.base import audit
from app.services.base.context import Context
from app.services.base.paging import fetch_page


class HasAreaId(Protocol):
    @property
    def area_id(self) -> object: ...


Record = TypeVar("Record", bound=HasAreaId)


def with_row_lock(statement: Select[Area]) -> Select[Area]:
    """An area's row is the lock on its nodes, calendar, snapshots, factor tables and overrides."""
    return statement.with_for_update(key_share=True).execution_options(populate_existing=True)


_BY_CODE = select(Area).where(Area.code == bindparam("code"))
_LOCKED_BY_CODE = with_row_lock(_BY_CODE)


def find(ctx: Context, code: str) -> Area:
    return _found(ctx.session.scalar(_BY_CODE, {"code": code}), code)


def find_active(ctx: Context, code: str) -> Area:
    return require_active(find(ctx, code))


def find_locked(ctx: Context, code: str) -> Area:
    return require_active(_found(_locked(ctx, code), code))


def find_referenced(ctx: Context, code: str) -> Area:
    """An area that a request's body names."""
    try:
        return find_active(ctx, code)
    except NotFoundError as error:
        raise InvalidInputError.from_error(error) from None


def require_active(area: Area) -> Area:
    if area.retired_at:
        raise ConflictError(f"Area {area.code} is retired. PUT /v1/areas/{area.code} reinstates it.")
    return area


def find_record(ctx: Context, area: Area, table: type[Record], record_id: int, noun: str) -> Record:
    """Something with an id that belongs to the area."""
    record = ctx.session.get(table, record_id)
    if record is None or record.area_id != area.id:
        raise NotFoundError(f"Area {area.code} has no {noun} {record_id}.")
    return record


def local_time(area: Area, moment: datetime | None) -> datetime | None:
    return moment and area.clock.to_local(moment)


def put(ctx: Context, code: str, body: AreaIn) -> AreaOut:
    area = _locked(ctx, code)
    before = describe(area) if area else None
    if area is None:
        area = Area(code=code)
    elif area.timezone != body.timezone:
        _require_no_readings(ctx, area)
    settings = body.model_dump(exclude={"reason"})
    if code in CAP_PRESETS_MW and not body.model_fields_set & {"lower_cap_mw", "upper_cap_mw"}:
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
    return AreaVersion(
        area_id=area.id,
        smoothing_factor=area.smoothing_factor,
        default_loss_pct=area.default_loss_pct,
        lower_cap_mw=area.lower_cap_mw,
        upper_cap_mw=area.upper_cap_mw,
        screening=area.screening,
    )


def read(ctx: Context, code: str) -> AreaOut:
    return describe(find(ctx, code))


def search(ctx: Context, query: RegistryQuery) -> Page[AreaOut]:
    statement = select(Area) if query.include_retired else select(Area).where(Area.retired_at.is_(None))
    return fetch_page(ctx.session, statement, Area.code, query, describe)


def retire(ctx: Context, code: str, why: Explained) -> AreaOut:
    area = _found(_locked(ctx, code), code)
    if ctx.session.scalar(select(exists().where(Unit.area_id == area.id, Unit.retired_at.is_(None)))):
        raise ConflictError(f"Area {code} still has units. Retire them first.")
    before = describe(area)
    area.retired_at = area.retired_at or ctx.now()
    audit.record(ctx, "retire", "area", code, before=before, after=describe(area), reason=why.reason)
    return describe(area)


def describe(area: Area) -> AreaOut:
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


def _locked(ctx: Context, code: str) -> Area | None:
    return ctx.session.scalar(_LOCKED_BY_CODE, {"code": code})


def _found(area: Area | None, code: str) -> Area:
    if area is None:
        raise NotFoundError(f"There is no area {code}. Register it with PUT /v1/areas/{code}.")
    return area


def _require_no_readings(ctx: Context, area: Area) -> None:
    lock(ctx.session, AdvisoryLock.AREA_SERIES, [area.id])
    units = ctx.session.scalars(
        select(Unit).where(Unit.area_id == area.id).order_by(Unit.id).with_for_update(key_share=True)
    )
    if has_readings(ctx.session, [area, *units]):
        raise ConflictError(
            f"Area {area.code} has readings on {area.timezone} time, so its time zone cannot "
            "change. Register a new area."
        )
