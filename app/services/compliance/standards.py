"""The limits that units must meet (clause 4.1), and the transition periods in which failing them is not sanctioned."""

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
    standards: list[Standard]
    transitions: list[TransitionPeriod]

    @classmethod
    def load(cls, ctx: Context) -> "Rulebook":
        return cls(list(ctx.session.scalars(select(Standard))), list(ctx.session.scalars(select(TransitionPeriod))))

    def standard_in_force(self, technology: Technology, day: date, as_of: datetime | None = None) -> Standard | None:
        """The one with the latest date up to that day, and the newer of two with the same."""
        in_force = [
            standard
            for standard in self.standards
            if standard.technology == technology
            and standard.was_in_force_at(as_of)
            and (standard.effective_from or date.min) <= day
        ]
        return max(in_force, key=lambda standard: (standard.effective_from or date.min, standard.id), default=None)

    def limits(self, technology: Technology, day: date, as_of: datetime | None = None) -> AccuracyLimits:
        standard = self.standard_in_force(technology, day, as_of)
        return (
            AccuracyLimits(standard.mape_limit_pct, standard.perc95_limit_pct)
            if standard
            else MANUAL_LIMITS[technology]
        )

    def options(self, technology: Technology, day: date, as_of: datetime | None = None) -> StandardOptions:
        standard = self.standard_in_force(technology, day, as_of)
        return StandardOptions(standard.error_base, standard.unsubmitted) if standard else StandardOptions()

    def transitions_overlapping(
        self, first_day: date, end_day: date, as_of: datetime | None = None
    ) -> list[TransitionPeriod]:
        return [
            t
            for t in self.transitions
            if t.was_in_force_at(as_of) and t.starts_on < end_day and t.ends_before > first_day
        ]


def create(ctx: Context, body: StandardIn) -> StandardOut:
    made = _describe(_add(ctx, Standard(**body.model_dump())))
    audit.record(ctx, "create", "standard", made.id, after=made, reason=body.note)
    return made


def read(ctx: Context, standard_id: int) -> StandardOut:
    return _describe(_find(ctx, Standard, standard_id, "standard"))


def search(ctx: Context, query: PageQuery) -> Page[StandardOut]:
    return fetch_page(ctx.session, select(Standard), Standard.id, query, _describe, newest_first=True)


def withdraw(ctx: Context, standard_id: int, why: Explained) -> StandardOut:
    standard = _find(ctx, Standard, standard_id, "standard", locked=True)
    before, standard.withdrawn_at = _describe(standard), standard.withdrawn_at or ctx.stamp()
    audit.record(ctx, "withdraw", "standard", standard_id, before=before, after=_describe(standard), reason=why.reason)
    return _describe(standard)


def in_force(ctx: Context, query: InForceQuery) -> Page[StandardInForce]:
    rulebook, day, items = Rulebook.load(ctx), query.on or ctx.now().date(), []
    for technology in MANUAL_LIMITS:
        standard, limits = rulebook.standard_in_force(technology, day), rulebook.limits(technology, day)
        items.append(
            StandardInForce(
                technology=technology,
                standard_id=standard and standard.id,
                mape_limit_pct=limits.mape_pct,
                perc95_limit_pct=limits.perc95_pct,
                **asdict(rulebook.options(technology, day)),
            )
        )
    return Page(items=items)


def create_transition(ctx: Context, body: TransitionIn) -> TransitionOut:
    made = _describe_transition(_add(ctx, TransitionPeriod(starts_on=body.start, ends_before=body.end, note=body.note)))
    audit.record(ctx, "create", "transition_period", made.id, after=made, reason=body.note)
    return made


def read_transition(ctx: Context, period_id: int) -> TransitionOut:
    return _describe_transition(_find(ctx, TransitionPeriod, period_id, "transition period"))


def search_transitions(ctx: Context, query: PageQuery) -> Page[TransitionOut]:
    return fetch_page(
        ctx.session, select(TransitionPeriod), TransitionPeriod.id, query, _describe_transition, newest_first=True
    )


def withdraw_transition(ctx: Context, period_id: int, why: Explained) -> TransitionOut:
    period = _find(ctx, TransitionPeriod, period_id, "transition period", locked=True)
    before, period.withdrawn_at = _describe_transition(period), period.withdrawn_at or ctx.stamp()
    after = _describe_transition(period)
    audit.record(ctx, "withdraw", "transition_period", period_id, before=before, after=after, reason=why.reason)
    return after


def _add(ctx: Context, decision: StandardOrTransition) -> StandardOrTransition:
    decision.created_at, decision.created_by = ctx.stamp(), ctx.caller.name
    ctx.session.add(decision)
    ctx.session.flush()
    return decision


def _find(
    ctx: Context, table: type[StandardOrTransition], record_id: int, noun: str, *, locked: bool = False
) -> StandardOrTransition:
    if found := ctx.session.get(table, record_id, with_for_update=locked or None):
        return found
    raise NotFoundError(f"There is no {noun} {record_id}.")


def _describe(standard: Standard) -> StandardOut:
    described = StandardOut.model_validate(standard, from_attributes=True)
    if (day := standard.effective_from) and day != (first_day := compliance_year_dates(compliance_year_of(day))[0]):
        described.warnings = [
            f"A year has one standard, so this governs all of {compliance_year_of(day)}, from {first_day}. To begin with the "
            f"next year, withdraw it and date it {compliance_year_dates(compliance_year_of(day))[1]}."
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
        warnings=_part_years(period.starts_on, period.ends_before),
    )


def _part_years(start: date, end: date) -> list[str]:
    (first_day, next_year_starts), warnings = compliance_year_dates(compliance_year_of(start)), []
    if first_day < start and next_year_starts <= end:
        warnings.append(
            f"It covers the last day of {compliance_year_of(start)}, so it waives sanctions for all of that year."
        )
    if end != compliance_year_dates(compliance_year_of(end))[0]:
        warnings.append(
            f"It ends before the last day of {compliance_year_of(end)}, so failing that year can be sanctioned."
        )
    return warnings
