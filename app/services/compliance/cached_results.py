"""A result for each unit, which this process reuses for as long as none of the unit's inputs change."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import TypeVar

from app.db.sql_helpers import fetch
from app.db.transactions import is_repeatable_read
from app.services.base.context import Context
from app.services.compliance import running_year
from app.services.compliance.inputs import (
    LoadedUnit,
    ScopesWithWindows,
    approved_windows,
    early_import_cutoffs_us,
    load_fleet,
)
from app.services.compliance.scopes import AssessmentScope
from app.services.compliance.year_to_date import YearToDate

Result = TypeVar("Result")
Calculation = Callable[[ScopesWithWindows, dict[int, int]], Iterator[Result]]
_LATEST_REVISIONS = """
    SELECT unit_id, revision, (SELECT nonce FROM revisions WHERE id = revision)
    FROM (SELECT unit_id, max(latest_revision) AS revision FROM series WHERE unit_id = ANY(%s) GROUP BY 1) AS latest
"""


def from_year_to_date(
    ctx: Context, scopes: Sequence[AssessmentScope], describe: Callable[[YearToDate], Result]
) -> list[Result]:
    """Describe each unit's totals. A period that is under way starts from the tally of its closed days."""

    def uses_tally(scope: AssessmentScope) -> bool:
        is_under_way = (
            scope.has_intervals_to_come and len(scope.elapsed_slots) > 0
        )  # A year still to come must not take this one's place.
        return is_under_way and not scope.version.as_of and is_repeatable_read(ctx.session)

    def calculate(fleet: ScopesWithWindows, early_after_us: dict[int, int]) -> Iterator[Result]:
        running = [(scope, windows) for scope, windows in fleet if uses_tally(scope)]
        others = [(scope, windows) for scope, windows in fleet if not uses_tally(scope)]
        from_tallies = running_year.year_to_date_totals(ctx, running, early_after_us)
        from_readings = map(YearToDate.from_whole_period, load_fleet(ctx, others, early_after_us))
        for scope, _ in fleet:
            yield describe(next(from_tallies if uses_tally(scope) else from_readings))

    return _cached(ctx, scopes, describe, calculate)


def from_inputs(
    ctx: Context, scopes: Sequence[AssessmentScope], describe: Callable[[LoadedUnit], Result]
) -> list[Result]:
    """Describe each unit's readings over its whole period."""
    return _cached(ctx, scopes, describe, lambda fleet, early: map(describe, load_fleet(ctx, fleet, early)))


def _cached(
    ctx: Context, scopes: Sequence[AssessmentScope], result_kind: Hashable, calculate: Calculation[Result]
) -> list[Result]:
    """Give each unit's cached result of this sort, and calculate those whose inputs have changed."""
    rows = fetch(ctx.session, _LATEST_REVISIONS, [scope.unit.id for scope in scopes])
    latest = {unit_id: (revision, nonce) for unit_id, revision, nonce in rows}
    early_after_us = early_import_cutoffs_us(ctx, scopes)
    fleet = list(zip(scopes, approved_windows(ctx, scopes), strict=True))
    names = [(result_kind, scope.unit.id, scope.end_us, scope.version, scope.visible_spans) for scope in scopes]
    inputs = [(scope.cache_key, windows, latest.get(scope.unit.id), early_after_us) for scope, windows in fleet]

    results: list[Result] = list(map(ctx.results.get, names, inputs))
    lacking = [k for k, result in enumerate(results) if result is None]
    made = calculate([fleet[k] for k in lacking], early_after_us)
    for done, k in enumerate(lacking):
        ctx.progress(0.9 * done / len(lacking), "Assessing the units")
        results[k] = next(made)
        ctx.results.put(names[k], results[k], inputs[k])
    return results
