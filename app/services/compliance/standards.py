"""Keep the limits that units must meet (clause 4.1), and the transition periods in which failing is not sanctioned.

Neither kind of record is ever edited or deleted, only withdrawn, so that past verdicts can be reproduced with `as_of`.
"""

from dataclasses import asdict, dataclass
from datetime import date, datetime
from typing import TypeVar

from sqlalchemy import select

from app.calc.compliance.formulas import (
    MANUAL_LIMITS,
    AccuracyLimits,
    Technology,
    compliance_year_dates,
    compliance_year_of,
)
from app.calc.compliance.options import StandardOptions
from app.db.models import Standard, TransitionPeriod
from app.errors import NotFoundError
from app.schemas.base.common import Explained, Page, PageQuery
from app.schemas.compliance.standards import (
    InForceQuery,
    StandardIn,
    StandardInForce,
    StandardOut,
    TransitionIn,
    TransitionOut,
)
from app.services.base import audit
from app.services.base.context import Context
from app.services.base.paging import fetch_page

StandardOrTransition = TypeVar("StandardOrTransition", Standard, TransitionPeriod)


@dataclass(frozen=True)
class Rulebook:
    """Every standard and transition period ever stored, with lookups of those that apply.

    In each lookup, `day` is the market date asked about. `as_of` is the moment whose records to use, so that one made
    later is ignored and one withdrawn later still counts. None means the present.
    """

    standards: list[Standard]
    transitions: list[TransitionPeriod]

    @classmethod
    def load(cls, ctx: Context) -> "Rulebook":
        """Read both tables in full, withdrawn rows included."""
        standards = list(ctx.session.scalars(select(Standard)))
        transitions = list(ctx.session.scalars(select(TransitionPeriod)))
        return cls(standards, transitions)

    def standard_in_force(self, technology: Technology, day: date, as_of: datetime | None = None) -> Standard | None:
        """Return the standard with the latest effective date up to that day, or None if the manual's limits apply.

        A standard without a date has always applied. Of two with the same date, the newer wins.
        """
        candidates = [
            standard
            for standard in self.standards
            if standard.technology == technology
            and standard.was_in_force_at(as_of)
            and (standard.effective_from or date.min) <= day
        ]
        return max(candidates, key=lambda standard: (standard.effective_from or date.min, standard.id), default=None)

    def limits(self, technology: Technology, day: date, as_of: datetime | None = None) -> AccuracyLimits:
        """Return the MAPE and Perc95 limits on that day: those of the standard in force, or else the manual's."""
        standard = self.standard_in_force(technology, day, as_of)
        if standard is None:
            return MANUAL_LIMITS[technology]
        return AccuracyLimits(standard.mape_limit_pct, standard.perc95_limit_pct)

    def options(self, technology: Technology, day: date, as_of: datetime | None = None) -> StandardOptions:
        """Return the error base and the rule for unsubmitted intervals on that day: the standard's, or the defaults."""
        standard = self.standard_in_force(technology, day, as_of)
        if standard is None:
            return StandardOptions()
        return StandardOptions(standard.error_base, standard.unsubmitted)

    def transitions_overlapping(
        self, first_day: date, end_day: date, as_of: datetime | None = None
    ) -> list[TransitionPeriod]:
        """Return the transition periods that include any day from `first_day` up to, but not including, `end_day`."""
        return [
            period
            for period in self.transitions
            if period.was_in_force_at(as_of) and period.starts_on < end_day and period.ends_before > first_day
        ]


def create(ctx: Context, body: StandardIn) -> StandardOut:
    """Store a technology's new limits and options. The answer has a warning if they take effect in mid-year."""
    standard = _add(ctx, Standard(**body.model_dump()))
    described = _describe(standard)
    audit.record(ctx, "create", "standard", described.id, after=described, reason=body.note)
    return described


def read(ctx: Context, standard_id: int) -> StandardOut:
    """Return one standard, even a withdrawn one. Raises NotFoundError if there is none with this id."""
    return _describe(_find(ctx, Standard, standard_id, "standard"))


def search(ctx: Context, query: PageQuery) -> Page[StandardOut]:
    """Return a page of all stored standards, withdrawn ones included, newest first."""
    return fetch_page(ctx.session, select(Standard), Standard.id, query, _describe, newest_first=True)


def withdraw(ctx: Context, standard_id: int, why: Explained) -> StandardOut:
    """Stop a standard from applying to any period, past or future. A second withdrawal keeps the first one's time."""
    standard = _find(ctx, Standard, standard_id, "standard", locked=True)
    before = _describe(standard)
    if standard.withdrawn_at is None:
        standard.withdrawn_at = ctx.stamp()
    after = _describe(standard)
    audit.record(ctx, "withdraw", "standard", standard_id, before=before, after=after, reason=why.reason)
    return after


def in_force(ctx: Context, query: InForceQuery) -> Page[StandardInForce]:
    """Return each technology's limits and options on a day, which by default is today in UTC."""
    rulebook = Rulebook.load(ctx)
    day = query.on or ctx.now().date()
    items = []
    for technology in MANUAL_LIMITS:
        standard = rulebook.standard_in_force(technology, day)
        limits = rulebook.limits(technology, day)
        items.append(
            StandardInForce(
                technology=technology,
                standard_id=standard.id if standard else None,
                mape_limit_pct=limits.mape_pct,
                perc95_limit_pct=limits.perc95_pct,
                **asdict(rulebook.options(technology, day)),
            )
        )
    return Page(items=items)


def create_transition(ctx: Context, body: TransitionIn) -> TransitionOut:
    """Store a period in which failures are not sanctioned. The answer has warnings if it covers part of a year."""
    period = _add(ctx, TransitionPeriod(starts_on=body.start, ends_before=body.end, note=body.note))
    described = _describe_transition(period)
    audit.record(ctx, "create", "transition_period", described.id, after=described, reason=body.note)
    return described


def read_transition(ctx: Context, period_id: int) -> TransitionOut:
    """Return one transition period, even a withdrawn one. Raises NotFoundError if there is none with this id."""
    return _describe_transition(_find(ctx, TransitionPeriod, period_id, "transition period"))


def search_transitions(ctx: Context, query: PageQuery) -> Page[TransitionOut]:
    """Return a page of all stored transition periods, withdrawn ones included, newest first."""
    return fetch_page(
        ctx.session, select(TransitionPeriod), TransitionPeriod.id, query, _describe_transition, newest_first=True
    )


def withdraw_transition(ctx: Context, period_id: int, why: Explained) -> TransitionOut:
    """Stop a transition period from waiving sanctions. A second withdrawal keeps the first one's time."""
    period = _find(ctx, TransitionPeriod, period_id, "transition period", locked=True)
    before = _describe_transition(period)
    if period.withdrawn_at is None:
        period.withdrawn_at = ctx.stamp()
    after = _describe_transition(period)
    audit.record(ctx, "withdraw", "transition_period", period_id, before=before, after=after, reason=why.reason)
    return after


def _add(ctx: Context, record: StandardOrTransition) -> StandardOrTransition:
    """Stamp a new record with its time and author, and insert it so that it has an id."""
    record.created_at = ctx.stamp()
    record.created_by = ctx.caller.name
    ctx.session.add(record)
    ctx.session.flush()
    return record


def _find(
    ctx: Context, table: type[StandardOrTransition], record_id: int, noun: str, *, locked: bool = False
) -> StandardOrTransition:
    """Return a record by its id, locked if asked. Raises NotFoundError, which calls the record by `noun`."""
    record = ctx.session.get(table, record_id, with_for_update=True if locked else None)
    if record is None:
        raise NotFoundError(f"There is no {noun} {record_id}.")
    return record


def _describe(standard: Standard) -> StandardOut:
    """Return a standard in the API's form, with a warning if its date is not a compliance year's first day."""
    described = StandardOut.model_validate(standard, from_attributes=True)
    if not standard.effective_from:
        return described
    year = compliance_year_of(standard.effective_from)
    first_day, next_year_first_day = compliance_year_dates(year)
    if standard.effective_from != first_day:
        described.warnings = [
            f"A year has one standard, so this governs all of {year}, from {first_day}. To begin with the "
            f"next year, withdraw it and date it {next_year_first_day}."
        ]
    return described


def _describe_transition(period: TransitionPeriod) -> TransitionOut:
    return TransitionOut(
        id=period.id,
        start=period.starts_on,
        end=period.ends_before,
        note=period.note,
        created_at=period.created_at,
        created_by=period.created_by,
        withdrawn_at=period.withdrawn_at,
        warnings=_part_year_warnings(period.starts_on, period.ends_before),
    )


def _part_year_warnings(starts_on: date, ends_before: date) -> list[str]:
    """Warn of a transition that begins or ends in mid-year, since only a year's last day decides its sanctions."""
    warnings = []
    start_year = compliance_year_of(starts_on)
    start_year_first_day, next_year_first_day = compliance_year_dates(start_year)
    if start_year_first_day < starts_on and next_year_first_day <= ends_before:
        warnings.append(f"It covers the last day of {start_year}, so it waives sanctions for all of that year.")
    end_year = compliance_year_of(ends_before)
    end_year_first_day, _ = compliance_year_dates(end_year)
    if ends_before != end_year_first_day:
        warnings.append(f"It ends before the last day of {end_year}, so failing that year can be sanctioned.")
    return warnings
