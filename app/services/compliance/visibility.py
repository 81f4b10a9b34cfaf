"""Who sees which claims and notices. A unit's owners may be rivals, so each has only those of its own time."""

from sqlalchemy import ColumnElement, Select, false, or_, select

from app.calc.base.clock import to_us, to_utc
from app.calc.compliance.formulas import SYSTEM_OPERATOR_REASONS
from app.db.models import Exclusion, Notice
from app.services.base.context import Context
from app.services.registry import owners, units


def select_exclusions(ctx: Context) -> Select[Exclusion]:
    """A participant sees what it filed, and what bears on its own time. Another's claim does so once it is approved."""
    if ctx.caller.role == "system_operator":
        return select(Exclusion).where(Exclusion.reason.in_(SYSTEM_OPERATOR_REASONS), _is_no_private_claim())
    if ctx.caller.participant_id is None:
        return select(Exclusion)
    bearing = [
        ((Exclusion.unit_id == unit.id) | (Exclusion.area_id == unit.area_id))
        & (Exclusion.starts_at < to_utc(span.end_us))
        & (Exclusion.ends_at > to_utc(span.start_us))
        for unit in ctx.session.scalars(units.select_visible(ctx))
        for span in owners.visible_spans(ctx, unit)
    ]
    is_own = Exclusion.filed_by_id == ctx.caller.participant_id
    return select(Exclusion).where(is_own | (or_(false(), *bearing) & _is_no_private_claim()))


def select_notices(ctx: Context) -> Select[Notice]:
    """The system operator sees them all (clause 3.4.2)."""
    if ctx.caller.participant_id is None:
        return select(Notice)
    in_own_time = [
        (Notice.unit_id == unit.id)
        & (Notice.starts_at >= to_utc(span.start_us))
        & (Notice.starts_at < to_utc(span.end_us))
        for unit in ctx.session.scalars(units.select_visible(ctx))
        for span in owners.visible_spans(ctx, unit)
    ]
    is_own = Notice.filed_by_id == ctx.caller.participant_id
    return select(Notice).where(is_own | (Notice.filed_by_id.is_(None) & or_(false(), *in_own_time)))


def is_filer(ctx: Context, exclusion: Exclusion) -> bool:
    if ctx.caller.role == "system_operator":
        return exclusion.by_system_operator
    return exclusion.filed_by_id is not None and exclusion.filed_by_id == ctx.caller.participant_id


def can_see_notes(ctx: Context, exclusion: Exclusion) -> bool:
    return not _is_a_party(ctx) or exclusion.filed_by_id is None or is_filer(ctx, exclusion)


def can_see_evidence(ctx: Context, exclusion: Exclusion) -> bool:
    """That of an area's window may be about anyone's units."""
    if not _is_a_party(ctx) or is_filer(ctx, exclusion):
        return True
    if ctx.caller.role == "system_operator" or exclusion.unit is None or exclusion.filed_by_id is not None:
        return False
    return owners.is_visible_throughout(ctx, exclusion.unit, to_us(exclusion.starts_at), to_us(exclusion.ends_at))


def _is_a_party(ctx: Context) -> bool:
    return ctx.caller.role in ("participant", "system_operator")


def _is_no_private_claim() -> ColumnElement[bool]:
    return Exclusion.filed_by_id.is_(None) | (Exclusion.decision == "approved")
