"""Protect the unit readings of locked billing periods: only an operator can change them, and only with a reason."""

from collections import defaultdict
from functools import cached_property

from sqlalchemy import select

from app.calc.base.arrays import Ints
from app.calc.base.clock import MarketClock
from app.calc.compliance.formulas import billing_period_dates
from app.db.models import LockedBillingPeriod, Unit
from app.db.sql_helpers import AdvisoryLock, lock
from app.errors import ConflictError, join_names
from app.remedies import Wording, sentence
from app.services.base.context import Context
from app.services.registry.owners import Span, in_spans_mask


class BillingLockGuard:
    """The check that one import or withdrawal leaves locked billing periods alone, unless it is entitled not to.

    `reason` is the caller's explanation for the change. With `only_warn`, as for a preview, nothing is refused. Once
    the guard has looked up the locked periods, no further period can be locked until its transaction ends.
    """

    def __init__(self, ctx: Context, reason: str | None, *, only_warn: bool = False) -> None:
        self.ctx = ctx
        self.only_warn = only_warn
        has_reason = bool(reason and reason.strip())
        self.may_change = ctx.caller.is_operator and has_reason
        self._changed_units_by_period = defaultdict[str, set[str]](set)

    @cached_property
    def _locked_periods(self) -> list[str]:
        """The locked periods, in order. The first use takes the lock that holds off `billing_periods.put`."""
        lock(self.ctx.session, AdvisoryLock.BILLING_PERIODS, shared=True)
        return sorted(self.ctx.session.scalars(select(LockedBillingPeriod.period)))

    def locked_periods_overlapping(self, clock: MarketClock, start_us: int, end_us: int) -> list[str]:
        """Return the names, such as "2025-06", of the locked periods that overlap [start_us, end_us) on this clock."""
        return [
            period for period in self._locked_periods if billing_period_span(clock, period).overlaps(start_us, end_us)
        ]

    def check(self, unit: Unit, starts_us: Ints) -> None:
        """Raise ConflictError if the caller may not change the unit's readings in the intervals with these starts.

        A change to a locked period that is let through is remembered for `warnings`.
        """
        if not len(starts_us):
            return
        for period in self.locked_periods_overlapping(unit.clock, int(starts_us.min()), int(starts_us.max()) + 1):
            span = billing_period_span(unit.clock, period)
            locked_starts_us = starts_us[in_spans_mask([span], starts_us)]
            if not len(locked_starts_us):
                continue
            if not (self.may_change or self.only_warn):
                raise self._refusal(unit, period, int(locked_starts_us.min()))
            self._changed_units_by_period[period].add(unit.code)

    def _refusal(self, unit: Unit, period: str, first_start_us: int) -> ConflictError:
        cause = (
            f"Billing period {period} is locked, and this would change readings of {unit.code} in it, from "
            f"{unit.clock.to_local(first_start_us).isoformat()}."
        )
        if not self.ctx.caller.is_operator:
            remedy = "Ask an operator to do it, with a reason, or leave that period out."
            return ConflictError(cause, remedy, type="locked_period")
        give_reason = Wording(
            api="Give a reason, as reason=TEXT", command="Give a reason, as --reason TEXT", console="Fill in “Reason”"
        )
        return ConflictError(
            cause, sentence(give_reason, ", or leave that period out."), type="locked_period", field="reason"
        )

    def warnings(self) -> list[str]:
        """Return a warning for each locked period in which `check` let a change through, naming the units."""
        warnings = []
        for period, unit_codes in sorted(self._changed_units_by_period.items()):
            unit_names = join_names(sorted(unit_codes))
            warning = f"Billing period {period} is locked, and this changes readings of {unit_names} in it."
            if not self.may_change:
                warning += " That needs a reason."
            warnings.append(warning)
        return warnings


def billing_period_span(clock: MarketClock, period: str) -> Span:
    """Return the instants at which a billing period, such as "2025-06", begins and ends on this clock."""
    first_day, end_day = billing_period_dates(period)
    return Span(clock.midnight_us(first_day), clock.midnight_us(end_day))
