"""Who owns a unit and when, and so which of its time a participant may see."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from sqlalchemy import ColumnElement

from app.calc.base.arrays import Ints, Mask
from app.calc.base.clock import FIRST_YEAR
from app.db.models import OwnerChange, Participant, Unit
from app.schemas.registry.units import Tenure
from app.services.base.context import Context

FIRST_DAY = date(FIRST_YEAR, 1, 1)


class Span(NamedTuple):
    start_us: int
    end_us: int

    def overlaps(self, start_us: int, end_us: int) -> bool:
        return self.start_us < end_us and start_us < self.end_us


ALL_TIME = Span(0, 2**52)
"""From 1970 to 2112."""


class _Held(NamedTuple):
    owner: Participant
    start: date | None
    end: date | None


def _held(unit: Unit) -> list[_Held]:
    held = [_Held(unit.participant, None, None)]
    for change in sorted(unit.owner_changes, key=lambda change: change.effective_from):
        if change.participant is not held[-1].owner:
            held[-1:] = (
                held[-1]._replace(end=change.effective_from),
                _Held(change.participant, change.effective_from, None),
            )
    return held


def tenures(unit: Unit) -> list[Tenure]:
    return [Tenure(participant=owner.code, start=start, end=end) for owner, start, end in _held(unit)]


def tenures_during(all_time: Sequence[Tenure], first_day: date, end_day: date) -> list[Tenure]:
    """Cut to those days."""
    cut = [(t.participant, max(t.start or first_day, first_day), min(t.end or end_day, end_day)) for t in all_time]
    return [Tenure(participant=code, start=start, end=end) for code, start, end in cut if start < end]


def local_today(ctx: Context, unit: Unit) -> date:
    return unit.clock.to_local(ctx.now()).date()


def owner_on(unit: Unit, day: date) -> Participant:
    return next(held.owner for held in _held(unit) if held.end is None or day < held.end)


def ever_owned_by(participant: ColumnElement[bool]) -> ColumnElement[bool]:
    """The units of the participants that meet the condition."""
    return Unit.participant.has(participant) | Unit.owner_changes.any(OwnerChange.participant.has(participant))


def visible_spans(ctx: Context, unit: Unit) -> list[Span]:
    """A participant's own time. Any other role has all of it."""
    if ctx.caller.participant_id is None:
        return [ALL_TIME]
    midnight_us = unit.clock.midnight_us
    return [
        Span(midnight_us(start) if start else ALL_TIME.start_us, midnight_us(end) if end else ALL_TIME.end_us)
        for owner, start, end in _held(unit)
        if owner.id == ctx.caller.participant_id
    ]


def in_spans_mask(spans: Sequence[Span], instants_us: Ints) -> Mask:
    inside = np.zeros(len(instants_us), bool)
    for span in spans:
        inside |= (instants_us >= span.start_us) & (instants_us < span.end_us)
    return inside


def is_visible_throughout(ctx: Context, unit: Unit, start_us: int, end_us: int) -> bool:
    return any(span.start_us <= start_us and end_us <= span.end_us for span in visible_spans(ctx, unit))


def describe_ownership(ctx: Context, unit: Unit) -> str:
    """For a refusal."""
    own = [held for held in _held(unit) if held.owner.id == ctx.caller.participant_id]
    spans = [" ".join([f"from {start}"] * bool(start) + [f"before {end}"] * bool(end)) for _, start, end in own]
    return f"{unit.code} is this participant's only {', and '.join(spans)}"


def set_owner(unit: Unit, day: date, owner: Participant) -> None:
    """From the first day that there is, it corrects the first owner."""
    if day <= FIRST_DAY:
        unit.participant = owner
    elif same_day := [change for change in unit.owner_changes if change.effective_from == day]:
        same_day[0].participant = owner
    else:
        unit.owner_changes.append(OwnerChange(effective_from=day, participant=owner))


def set_current_owner(ctx: Context, unit: Unit, owner: Participant, *, has_past: bool) -> list[str]:
    """It gives warnings. An old list of units, sent again, must neither undo a sale nor bring one forward."""
    day, dating = local_today(ctx, unit), f"PUT /v1/units/{unit.code}/owners/DATE"
    if (present := owner_on(unit, day)) is owner:
        return []
    if any(held.owner is owner for held in _held(unit)) and not _was_sold_on(unit, owner, day):
        return [
            f"{unit.code} stays with {present.code}: {owner.code} owns it at another time. For a sale, use {dating}."
        ]
    if not has_past and not unit.owner_changes:
        unit.participant = owner
        return []
    set_owner(unit, day, owner)
    return [
        f"{owner.code} owns {unit.code} from today, {day}, and its past stays as it was. For another day, use {dating}."
    ]


def _was_sold_on(unit: Unit, owner: Participant, day: date) -> bool:
    """Today's change can be taken back in the way that it was made."""
    return any(held.owner is owner and held.end == day for held in _held(unit))
