"""Tell in one statement that nothing on which a page of verdicts rests has changed since it was last worked out."""

from collections.abc import Callable, Hashable
from datetime import date, timedelta
from typing import TypeVar

from app.calc.base.clock import MINUTE_US
from app.db.engine import driver_connection
from app.services.base.context import Context

Result = TypeVar("Result")

# Writing a row gives it another xmin. A series' latest revision only rises, and these two logs only grow.
SUMMARIES = {
    **{
        table: f"SELECT sha256(array_send(array_agg(xmin)) || array_send(array_agg(ctid))) FROM {table}"
        for table in ("areas", "participants", "units", "owner_changes", "standards", "transition_periods")
    },
    "exclusions": "SELECT sha256(array_send(array_agg(xmin)) || array_send(array_agg(ctid))) FROM exclusions"
    " WHERE ends_at > %(first_day)s::date AND starts_at < %(end_day)s::date",
    "series": "SELECT sum(latest_revision) FROM series WHERE unit_id IS NOT NULL",
    "early_imports": "SELECT count(*) FROM early_imports",
    "import_withdrawals": "SELECT count(*) FROM import_withdrawals",
}
_STATE = f"SELECT {', '.join(f'({summary})' for summary in SUMMARIES.values())}".encode()
_ANY_OFFSET = timedelta(days=1)


def reused(ctx: Context, asked: Hashable, days: tuple[date, date], make: Callable[[], Result]) -> Result:
    """Of the present state of these days. No interval ends, and no day begins, within a minute."""
    bounds = {"first_day": days[0] - _ANY_OFFSET, "end_day": days[1] + _ANY_OFFSET}
    stored = driver_connection(ctx.session).execute(_STATE, bounds, binary=True, prepare=True).fetchone()
    name = reused, ctx.caller.role, ctx.caller.participant_id  # One page for each, since a page can be large.
    inputs = asked, stored, ctx.now_us() // MINUTE_US, ctx.settings.min_coverage_pct
    result: Result | None = ctx.results.get(name, inputs)
    if result is None:
        ctx.results.put(name, result := make(), inputs)
    return result
