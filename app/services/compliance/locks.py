"""Locked billing periods, whose unit readings only an operator can change, and only with a reason."""

from collections import defaultdict
from functools import cached_property

from sqlalchemy import select

from app.calc.base.arrays import Ints
from app.calc.base.clock import MarketClock
from app.calc.compliance.formulas import billing_period_dates
from app.db.models import LockedBillingPeriod, Unit
from app.db.sql_helpers import AdvisoryLock, lock
from app.errors import ConflictError, join_names
from app.services.base.context import Context
from app.services.registry.owners import Span, in_spans_mask


class BillingLockGuard:
    """For one change. Until its transaction ends, no further period can be locked."""

    def __init__(self, ctx: Context, reason: str | None, *, only_warn: bool = False) -> None:
        self.ctx, self.only_warn = ctx, only_warn
        self.may_change = ctx.caller.is_operator and bool(reason and reason.strip())
        self._changed = defaultdict[str, set[str]](set)

    @cached_property
    def _periods(self) -> list[str]:
        lock(self.ctx.session, AdvisoryLock.BILLING_PERIODS, shared=True)
        return sorted(self.ctx.session.scalars(select(LockedBillingPeriod.period)))

    def locked_periods_overlapping(self, clock: MarketClock, start_us: int, end_us: int) -> list[str]:
        return [period for period in self._periods if billing_period_span(clock, period).overlaps(start_us, end_us)]

    def check(self, unit: Unit, starts_us: Ints) -> None:
        """`starts_us` are of the intervals whose readings change."""
        if not len(starts_us):
            return
        for period in self.locked_periods_overlapping(unit.clock, int(starts_us.min()), int(starts_us.max()) + 1):
            if not len(inside_us := starts_us[in_spans_mask([billing_period_span(unit.clock, period)], starts_us)]):
                continue
            if not (self.may_change or self.only_warn):
                is_operator = self.ctx.caller.is_operator
                remedy = "Give a reason, as reason=TEXT" if is_operator else "Ask an operator to do it, with a reason"
                raise ConflictError(
                    f"Billing period {period} is locked, and this would change readings of {unit.code} in it, from "
                    f"{unit.clock.to_local(int(inside_us.min())).isoformat()}. {remedy}, or leave that period out."
                )
            self._changed[period].add(unit.code)

    def warnings(self) -> list[str]:
        return [
            f"Billing period {period} is locked, and this changes readings of {join_names(sorted(codes))} in it."
            + " That needs a reason." * (not self.may_change)
            for period, codes in sorted(self._changed.items())
        ]


def billing_period_span(clock: MarketClock, period: str) -> Span:
    first_day, end_day = billing_period_dates(period)
    return Span(clock.midnight_us(first_day), clock.midnight_us(end_day))
