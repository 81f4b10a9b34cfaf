"""Who owns a unit and when, and so which of its time a participant may see.

`Unit.participant` is the first owner, and each `OwnerChange` is a sale from midnight on the unit's clock. A tenure is
one owner's unbroken run of days. The tenures cover all time: the first has no start, and the last has no end.
"""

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
"""The earliest day that Nodecast accepts."""


class Span(NamedTuple):
    """A stretch of time that includes its start and excludes its end."""

    start_us: int
    end_us: int

    def overlaps(self, start_us: int, end_us: int) -> bool:
        """Tell whether this span shares any instant with [start_us, end_us)."""
        return self.start_us < end_us and start_us < self.end_us


ALL_TIME = Span(0, 2**52)
"""From 1970 to 2112."""


class _Ownership(NamedTuple):
    """A tenure, with its owner's row in place of a code."""

    owner: Participant
    start: date | None
    end: date | None
    """The next owner's first day."""


def _ownerships(unit: Unit) -> list[_Ownership]:
    """List the unit's tenures in order. A sale to the participant that already owns the unit begins no new one."""
    ownerships = [_Ownership(unit.participant, start=None, end=None)]
    for change in sorted(unit.owner_changes, key=lambda change: change.effective_from):
        previous = ownerships[-1]
        if change.participant is not previous.owner:
            ownerships[-1] = previous._replace(end=change.effective_from)
            ownerships.append(_Ownership(change.participant, start=change.effective_from, end=None))
    return ownerships


def tenures(unit: Unit) -> list[Tenure]:
    """Return each of the unit's owners with its days, in order of time."""
    return [Tenure(participant=owner.code, start=start, end=end) for owner, start, end in _ownerships(unit)]


def tenures_during(all_time: Sequence[Tenure], first_day: date, end_day: date) -> list[Tenure]:
    """Clip tenures to the days in [first_day, end_day), and leave out those that have none of them."""
    clipped = []
    for tenure in all_time:
        start = max(tenure.start or first_day, first_day)
        end = min(tenure.end or end_day, end_day)
        if start < end:
            clipped.append(Tenure(participant=tenure.participant, start=start, end=end))
    return clipped


def local_today(ctx: Context, unit: Unit) -> date:
    """Return today's date on the unit's market clock."""
    return unit.clock.to_local(ctx.now()).date()


def owner_on(unit: Unit, day: date) -> Participant:
    """Return the participant that owns the unit on this day. On the day of a sale, that is the buyer."""
    return next(ownership.owner for ownership in _ownerships(unit) if ownership.end is None or day < ownership.end)


def ever_owned_by(participant: ColumnElement[bool]) -> ColumnElement[bool]:
    """Return an SQL condition for the units whose past, present or future owner meets the `participant` condition."""
    return Unit.participant.has(participant) | Unit.owner_changes.any(OwnerChange.participant.has(participant))


def visible_spans(ctx: Context, unit: Unit) -> list[Span]:
    """Return the time of this unit that the caller may see: a participant's own tenures, or all time for others."""
    if ctx.caller.participant_id is None:
        return [ALL_TIME]
    midnight_us = unit.clock.midnight_us
    return [
        Span(midnight_us(start) if start else ALL_TIME.start_us, midnight_us(end) if end else ALL_TIME.end_us)
        for owner, start, end in _ownerships(unit)
        if owner.id == ctx.caller.participant_id
    ]


def in_spans_mask(spans: Sequence[Span], instants_us: Ints) -> Mask:
    """Return a mask of the instants that fall within any of the spans."""
    inside = np.zeros(len(instants_us), bool)
    for span in spans:
        inside |= (instants_us >= span.start_us) & (instants_us < span.end_us)
    return inside


def is_visible_throughout(ctx: Context, unit: Unit, start_us: int, end_us: int) -> bool:
    """Tell whether the caller may see the unit for the whole of [start_us, end_us)."""
    return any(span.start_us <= start_us and end_us <= span.end_us for span in visible_spans(ctx, unit))


def describe_ownership(ctx: Context, unit: Unit) -> str:
    """Return a clause for a refusal that gives the dates between which the calling participant owns the unit.

    An example is "U1 is this participant's only before 2025-03-01". The caller must have owned the unit for some of
    the time but not all of it, or the clause has no dates.
    """
    phrases = []
    for owner, start, end in _ownerships(unit):
        if owner.id != ctx.caller.participant_id:
            continue
        bounds = []
        if start:
            bounds.append(f"from {start}")
        if end:
            bounds.append(f"before {end}")
        phrases.append(" ".join(bounds))
    return f"{unit.code} is this participant's only {', and '.join(phrases)}"


def set_owner(unit: Unit, day: date, owner: Participant) -> None:
    """Record a sale to `owner` on this day, replacing any other of that day. FIRST_DAY corrects the first owner."""
    if day <= FIRST_DAY:
        unit.participant = owner
        return
    for change in unit.owner_changes:
        if change.effective_from == day:
            change.participant = owner
            return
    unit.owner_changes.append(OwnerChange(effective_from=day, participant=owner))


def set_current_owner(ctx: Context, unit: Unit, owner: Participant, *, has_past: bool) -> list[str]:
    """Apply the owner that an undated registration names, usually as a sale from today, and return any warnings.

    An owner from another time is not applied, since an old list of units that is sent again must neither undo a sale
    nor bring one forward. The exception is today's seller, so that today's sale can be undone as it was made.
    A unit with no sales and no past (readings, exclusions or notices) just has its first owner corrected.
    """
    today = local_today(ctx, unit)
    current_owner = owner_on(unit, today)
    if current_owner is owner:
        return []
    owns_at_another_time = any(ownership.owner is owner for ownership in _ownerships(unit))
    if owns_at_another_time and not _was_sold_by(unit, owner, today):
        return [
            f"{unit.code} stays with {current_owner.code}: {owner.code} owns it at another time. "
            "For a sale, record a change of owner with its date."
        ]
    if not has_past and not unit.owner_changes:
        unit.participant = owner
        return []
    set_owner(unit, today, owner)
    return [
        f"{owner.code} owns {unit.code} from today, {today}, and its past stays as it was. "
        "For another day, record a change of owner with its date."
    ]


def _was_sold_by(unit: Unit, owner: Participant, day: date) -> bool:
    """Tell whether this owner sold the unit on this day."""
    return any(ownership.owner is owner and ownership.end == day for ownership in _ownerships(unit))
