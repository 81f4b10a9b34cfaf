"""Calculate a result for each unit, and reuse it in this process for as long as none of the unit's inputs change.

The caller passes a `describe` function that makes the result. That function is part of the cache's key, so it must be
defined once, at module level. A result of None is never reused.
"""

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
"""A function that yields one result for each unit, in order. Its second argument is `early_import_cutoffs_us`."""

_LATEST_REVISIONS_SQL = """
    SELECT unit_id, revision, (SELECT nonce FROM revisions WHERE id = revision)
    FROM (SELECT unit_id, max(latest_revision) AS revision FROM series WHERE unit_id = ANY(%s) GROUP BY 1) AS latest
"""
_SHARE_OF_JOB_PROGRESS = 0.9
"""How far a job's progress has got once every unit is assessed."""


def describe_totals(
    ctx: Context, scopes: Sequence[AssessmentScope], describe: Callable[[YearToDate], Result]
) -> list[Result]:
    """Return `describe` of each scope's totals, in order, from the cache where possible.

    A period that is under way starts from the stored tally of its closed days. Any other is read in full.
    """

    def uses_tally(scope: AssessmentScope) -> bool:
        # A unit has one stored tally, so a year that has not begun must not replace the running year's.
        is_under_way = scope.has_intervals_to_come and len(scope.elapsed_slots) > 0
        return is_under_way and not scope.version.as_of and is_repeatable_read(ctx.session)

    def calculate(fleet: ScopesWithWindows, early_cutoffs_us: dict[int, int]) -> Iterator[Result]:
        running = [(scope, windows) for scope, windows in fleet if uses_tally(scope)]
        others = [(scope, windows) for scope, windows in fleet if not uses_tally(scope)]
        from_tallies = running_year.year_to_date_totals(ctx, running, early_cutoffs_us)
        from_readings = map(YearToDate.from_whole_period, load_fleet(ctx, others, early_cutoffs_us))
        # Both iterators are lazy and in the fleet's order, so this merges them one unit at a time.
        for scope, _ in fleet:
            source = from_tallies if uses_tally(scope) else from_readings
            yield describe(next(source))

    return _get_or_calculate(ctx, scopes, describe, calculate)


def describe_inputs(
    ctx: Context, scopes: Sequence[AssessmentScope], describe: Callable[[LoadedUnit], Result]
) -> list[Result]:
    """Return `describe` of each scope's readings over its whole period, in order, from the cache where possible."""

    def calculate(fleet: ScopesWithWindows, early_cutoffs_us: dict[int, int]) -> Iterator[Result]:
        return map(describe, load_fleet(ctx, fleet, early_cutoffs_us))

    return _get_or_calculate(ctx, scopes, describe, calculate)


def _get_or_calculate(
    ctx: Context, scopes: Sequence[AssessmentScope], result_kind: Hashable, calculate: Calculation[Result]
) -> list[Result]:
    """Return each scope's cached result of this kind. Calculate and cache any that is absent or out of date."""
    rows = fetch(ctx.session, _LATEST_REVISIONS_SQL, [scope.unit.id for scope in scopes])
    latest_revision_by_unit = {unit_id: (revision, nonce) for unit_id, revision, nonce in rows}
    early_cutoffs_us = early_import_cutoffs_us(ctx, scopes)
    fleet = list(zip(scopes, approved_windows(ctx, scopes), strict=True))

    # A key names the question. The cache answers it only if the dependencies equal those stored with the result.
    keys = [(result_kind, scope.unit.id, scope.end_us, scope.version, scope.visible_spans) for scope in scopes]
    dependencies = [
        (scope.cache_key, windows, latest_revision_by_unit.get(scope.unit.id), early_cutoffs_us)
        for scope, windows in fleet
    ]
    results: list[Result] = list(map(ctx.results.get, keys, dependencies))

    uncached_indexes = [index for index, result in enumerate(results) if result is None]
    new_results = calculate([fleet[index] for index in uncached_indexes], early_cutoffs_us)
    for done_count, index in enumerate(uncached_indexes):
        ctx.progress(_SHARE_OF_JOB_PROGRESS * done_count / len(uncached_indexes), "Assessing the units")
        results[index] = next(new_results)
        ctx.results.put(keys[index], results[index], dependencies[index])
    return results
