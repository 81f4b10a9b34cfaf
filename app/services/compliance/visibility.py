"""Decide who may see which exclusions and notices, and their notes and evidence.

A unit's successive owners may be rivals, so a participant sees only what concerns its own time of ownership. A record's
`filed_by_id` is the participant who filed it, and is None if anyone else did.
"""

from sqlalchemy import ColumnElement, Select, false, or_, select

from app.calc.base.clock import to_us, to_utc
from app.calc.compliance.formulas import SYSTEM_OPERATOR_REASONS
from app.db.models import Exclusion, Notice
from app.services.base.context import Context
from app.services.registry import owners, units


def select_exclusions(ctx: Context) -> Select[Exclusion]:
    """Return a query for the exclusions that the caller may see.

    A participant sees those that it filed, and those that cover one of its units while it owns the unit. The system
    operator sees those with the reasons that it may file. For both, another's claim is hidden unless it was approved.
    Every other role sees them all.
    """
    if ctx.caller.role == "system_operator":
        return select(Exclusion).where(Exclusion.reason.in_(SYSTEM_OPERATOR_REASONS), _is_not_private_claim())
    if ctx.caller.participant_id is None:
        return select(Exclusion)
    covers_owned_span = [
        ((Exclusion.unit_id == unit.id) | (Exclusion.area_id == unit.area_id))
        & (Exclusion.starts_at < to_utc(span.end_us))
        & (Exclusion.ends_at > to_utc(span.start_us))
        for unit in ctx.session.scalars(units.select_visible(ctx))
        for span in owners.visible_spans(ctx, unit)
    ]
    covers_any_owned_span = or_(false(), *covers_owned_span)  # The `false` is for a participant with no units.
    filed_by_caller = Exclusion.filed_by_id == ctx.caller.participant_id
    return select(Exclusion).where(filed_by_caller | (covers_any_owned_span & _is_not_private_claim()))


def select_notices(ctx: Context) -> Select[Notice]:
    """Return a query for the notices that the caller may see.

    A participant sees those that it filed, and those that an operator filed of an event that began while it owned the
    unit. Every other role sees them all, including the system operator (clause 3.4.2).
    """
    if ctx.caller.participant_id is None:
        return select(Notice)
    begins_in_owned_span = [
        (Notice.unit_id == unit.id)
        & (Notice.starts_at >= to_utc(span.start_us))
        & (Notice.starts_at < to_utc(span.end_us))
        for unit in ctx.session.scalars(units.select_visible(ctx))
        for span in owners.visible_spans(ctx, unit)
    ]
    begins_in_any_owned_span = or_(false(), *begins_in_owned_span)
    filed_by_caller = Notice.filed_by_id == ctx.caller.participant_id
    return select(Notice).where(filed_by_caller | (Notice.filed_by_id.is_(None) & begins_in_any_owned_span))


def is_filer(ctx: Context, exclusion: Exclusion) -> bool:
    """Tell whether the caller is the participant, or the system operator, who filed this. An operator never is."""
    if ctx.caller.role == "system_operator":
        return exclusion.by_system_operator
    return exclusion.filed_by_id is not None and exclusion.filed_by_id == ctx.caller.participant_id


def can_see_notes(ctx: Context, exclusion: Exclusion) -> bool:
    """Tell whether the caller may read a visible exclusion's notes. A claim's are hidden from other outside parties."""
    return not _is_outside_party(ctx) or exclusion.filed_by_id is None or is_filer(ctx, exclusion)


def can_see_evidence(ctx: Context, exclusion: Exclusion) -> bool:
    """Tell whether the caller may read a visible exclusion's files.

    An outside party may read those of its own exclusions. A participant may also read those of an exclusion that no
    participant filed, for a unit that it owned throughout. An area's files stay hidden, as they may be about any unit.
    """
    if not _is_outside_party(ctx) or is_filer(ctx, exclusion):
        return True
    if ctx.caller.role == "system_operator" or exclusion.unit is None or exclusion.filed_by_id is not None:
        return False
    return owners.is_visible_throughout(ctx, exclusion.unit, to_us(exclusion.starts_at), to_us(exclusion.ends_at))


def _is_outside_party(ctx: Context) -> bool:
    """Tell whether the caller is a participant or the system operator, and so not of the market operator itself."""
    return ctx.caller.role in ("participant", "system_operator")


def _is_not_private_claim() -> ColumnElement[bool]:
    """Return the SQL condition that an exclusion is not a participant's claim, or is a claim that was approved."""
    return Exclusion.filed_by_id.is_(None) | (Exclusion.decision == "approved")
