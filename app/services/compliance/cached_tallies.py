"""Store the tally of each unit's closed days in the database, and load it again."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy.dialects.postgresql import insert

from app.calc.compliance.errors import ErrorAccumulator
from app.calc.compliance.headroom import ErrorPattern, GroupedErrors
from app.calc.compliance.tallies import IntervalTotals, PeriodConditions, Tally
from app.db.float_arrays import BIG_ENDIAN_DOUBLE
from app.db.models import UnitTally
from app.db.sql_helpers import fetch
from app.services.base.context import Context
from app.services.compliance.scopes import AssessmentScope
from app.services.compliance.year_to_date import ClosedDays
from app.services.registry.owners import ALL_TIME

FORMAT_VERSION = b"\x02"
"""Increment this byte whenever the stored form changes, or what a tally counts."""


class CachedTally(NamedTuple):
    """The totals of a unit's closed days, with what tells whether they still hold."""

    closed_days: ClosedDays
    dependencies_sha256: str
    """A digest of all that it rests on but the readings."""
    revision: int
    """The unit's latest when the tally was made."""
    nonce: int | None
    """That revision's nonce. See `revisions.nonces`."""


def load(ctx: Context, scopes: Sequence[AssessmentScope]) -> list[CachedTally | None]:
    """Give each unit's tally, or None. The caller must check that it still holds."""
    keys = [_key(ctx, scope) for scope in scopes]
    query = "SELECT unit_id, viewer_id, content FROM unit_tallies WHERE unit_id = ANY(%s) AND viewer_id = ANY(%s)"
    rows = fetch(ctx.session, query, [unit_id for unit_id, _ in keys], list({viewer for _, viewer in keys}))
    found = {
        (unit_id, viewer): _decode(content) for unit_id, viewer, content in rows if content.startswith(FORMAT_VERSION)
    }
    return [found.get(key) for key in keys]


def store(ctx: Context, scope: AssessmentScope, tally: CachedTally) -> None:
    """Replace the unit's tally once the transaction has committed."""
    unit_id, viewer_id = _key(ctx, scope)
    new = insert(UnitTally).values(unit_id=unit_id, viewer_id=viewer_id, content=_encode(tally))
    replaced = {"content": new.excluded.content}
    ctx.after_commit.append(new.on_conflict_do_update(index_elements=["unit_id", "viewer_id"], set_=replaced))


def _key(ctx: Context, scope: AssessmentScope) -> tuple[int, int]:
    """Give the unit's id and the viewer's. A participant who owned the unit for part of the year has its own tally."""
    sees_whole_year = scope.visible_spans == (ALL_TIME,)
    return scope.unit.id, 0 if sees_whole_year else ctx.caller.participant_id or 0


def _encode(cached: CachedTally) -> bytes:
    """Write a line of JSON, and then all the arrays as doubles."""
    tally = cached.closed_days.tally
    pattern = cached.closed_days.pattern
    arrays = [
        array
        for each in tally.variants.values()
        for array in (each.errors.unfolded_pct, each.errors.largest_folded_pct)
    ]
    all_arrays: list[Any] = [*arrays, *pattern.by_day, *pattern.by_hour]
    facts = {
        "end_slot": cached.closed_days.end_slot,
        "terms_sha256": cached.dependencies_sha256,
        "revision": cached.revision,
        "nonce": cached.nonce,
        "doubts": tally.conditions,
        "variants": {
            name: [each.errors.folded_count, each.errors.folded_sum_pct, each.excluded, each.missing]
            for name, each in tally.variants.items()
        },
        "counts": tally.counts,
        "input_revision": tally.input_revision,
        "at_limit": pattern.intervals_at_limit,
        "lengths": list(map(len, all_arrays)),
    }
    return (
        FORMAT_VERSION
        + json.dumps(facts).encode()
        + b"\n"
        + np.concatenate(all_arrays).astype(BIG_ENDIAN_DOUBLE).tobytes()
    )


def _decode(content: bytes) -> CachedTally:
    """Read what `_encode` wrote, taking the arrays in the same order."""
    line, _, packed = content.removeprefix(FORMAT_VERSION).partition(b"\n")
    facts = json.loads(line)
    arrays = iter(np.split(np.frombuffer(packed, BIG_ENDIAN_DOUBLE).astype(np.float64), np.cumsum(facts["lengths"])))
    variants = {
        name: IntervalTotals(ErrorAccumulator(next(arrays), folded, sum_pct, next(arrays)), excluded, missing)
        for name, (folded, sum_pct, excluded, missing) in facts["variants"].items()
    }
    by_day, by_hour = (
        GroupedErrors(next(arrays), next(arrays).astype(int), next(arrays).astype(int)) for _ in range(2)
    )
    tally = Tally(PeriodConditions(*facts["doubts"]), variants, facts["counts"], facts["input_revision"])
    closed = ClosedDays(facts["end_slot"], tally, ErrorPattern(by_day, by_hour, facts["at_limit"]))
    return CachedTally(closed, facts["terms_sha256"], facts["revision"], facts["nonce"])
