"""A result for each unit, which is reused for as long as none of the unit's inputs change."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import TypeVar

from app.db.engine import fetch
from app.db.transactions import is_repeatable_read
from app.services.base.context import Context
from app.services.compliance import running_year
from app.services.compliance.inputs import (
    Fleet,
    Loaded,
    approved_windows,
    early_imports,
    load_fleet,
)
from app.services.compliance.scopes import Scope
from app.services.compliance.standings import Standing

Result = TypeVar("Result")
Calculation = Callable[[Fleet, dict[int, int]], Iterator[Result]]
_STORED = "SELECT unit_id, id, latest_revision FROM series WHERE unit_id = ANY(%s) ORDER BY id"


def of_standings(ctx: Context, scopes: Sequence[Scope], describe: Callable[[Standing], Result]) -> list[Result]:
    def calculate(fleet: Fleet, early_after_us: dict[int, int]) -> Iterator[Result]:
        is_live = [scope.is_growing and not scope.version.as_of and sees_one_moment for scope, _ in fleet]
        live, others = ([unit for unit, its in zip(fleet, is_live, strict=True) if its is way] for way in (True, False))
        running = running_year.standings(ctx, live, early_after_us)
        whole = map(Standing.of, load_fleet(ctx, others, early_after_us))
        return (describe(next(running if its else whole)) for its in is_live)

    sees_one_moment = is_repeatable_read(ctx.session)
    return _cached(ctx, scopes, describe, calculate)


def of_inputs(ctx: Context, scopes: Sequence[Scope], describe: Callable[[Loaded], Result]) -> list[Result]:
    return _cached(ctx, scopes, describe, lambda fleet, early: map(describe, load_fleet(ctx, fleet, early)))


def _cached(ctx: Context, scopes: Sequence[Scope], what: Hashable, calculate: Calculation[Result]) -> list[Result]:
    stored, early_after_us = defaultdict[int, list[tuple[int, int]]](list), early_imports(ctx, scopes)
    for unit_id, series_id, revision in fetch(ctx.session, _STORED, [scope.unit.id for scope in scopes]):
        stored[unit_id].append((series_id, revision))
    fleet, early = list(zip(scopes, approved_windows(ctx, scopes), strict=True)), sorted(early_after_us)
    names = [(what, scope.unit.id, scope.end_us, scope.version, scope.shown) for scope in scopes]
    inputs = [(scope.timeless, windows, stored[scope.unit.id], early) for scope, windows in fleet]
    results: list[Result] = list(map(ctx.results.get, names, inputs))
    lacking = [k for k, result in enumerate(results) if result is None]
    made = calculate([fleet[k] for k in lacking], early_after_us)
    for done, k in enumerate(lacking):
        ctx.progress(0.9 * done / len(lacking), "Assessing the units")
        results[k] = next(made)
        ctx.results.put(names[k], results[k], inputs[k])
    return results
