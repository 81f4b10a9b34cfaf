"""Keep the tally of each unit's closed days: in this process, and in the database for the others."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy.dialects.postgresql import insert

from app.calc.compliance.errors import Errors
from app.calc.compliance.headroom import Groups, Pattern
from app.calc.compliance.tallies import Doubts, Scored, Tally
from app.db.engine import fetch
from app.db.float_arrays import VALUE
from app.db.models import UnitTally
from app.services.base.context import Context
from app.services.compliance.scopes import Scope
from app.services.compliance.standings import Closed
from app.services.registry.owners import ALL_TIME

FORMAT = b"\x01"
"""Raise it with any change to the stored form, or to what a tally counts."""
ROWS_PER_STATEMENT = 25


class Kept(NamedTuple):
    closed: Closed
    terms_sha256: str
    """Of all that it rests on but the readings."""
    revisions: dict[int, int]
    """The latest of each of the unit's series, when it was made."""


def in_process(ctx: Context, scope: Scope) -> Kept | None:
    kept: Kept | None = ctx.results.get((Kept, _key(ctx, scope)))
    return kept


def in_database(ctx: Context, scopes: Sequence[Scope]) -> list[Kept | None]:
    keys = [_key(ctx, scope) for scope in scopes]
    query = "SELECT unit_id, viewer_id, content FROM unit_tallies WHERE unit_id = ANY(%s) AND viewer_id = ANY(%s)"
    rows = fetch(ctx.session, query, [unit_id for unit_id, _ in keys], list({viewer for _, viewer in keys}))
    found = {(unit_id, viewer): _read(content) for unit_id, viewer, content in rows if content.startswith(FORMAT)}
    return [found.get(key) for key in keys]


def remember(ctx: Context, scope: Scope, kept: Kept) -> None:
    ctx.results.put((Kept, _key(ctx, scope)), kept)


def store(ctx: Context, made: Sequence[tuple[Scope, Kept]]) -> None:
    """Once the transaction has ended. In order, so that two requests cannot deadlock."""
    rows = sorted((*_key(ctx, scope), _written(kept)) for scope, kept in made)
    for first in range(0, len(rows), ROWS_PER_STATEMENT):
        new = insert(UnitTally).values(rows[first : first + ROWS_PER_STATEMENT])
        ctx.after_commit.append(
            new.on_conflict_do_update(index_elements=["unit_id", "viewer_id"], set_={"content": new.excluded.content})
        )


def _key(ctx: Context, scope: Scope) -> tuple[int, int]:
    return scope.unit.id, 0 if scope.shown == (ALL_TIME,) else ctx.caller.participant_id or 0


def _written(kept: Kept) -> bytes:
    """A line of JSON, and then all the arrays as doubles."""
    tally, pattern = kept.closed.tally, kept.closed.pattern
    arrays = [array for each in tally.variants.values() for array in (each.errors.latest_pct, each.errors.largest_pct)]
    all_arrays: list[Any] = [*arrays, *pattern.by_day, *pattern.by_hour]
    facts = {
        "end_slot": kept.closed.end_slot,
        "terms_sha256": kept.terms_sha256,
        "revisions": list(kept.revisions.items()),
        "doubts": tally.doubts,
        "variants": {
            name: [each.errors.folded, each.errors.folded_sum_pct, each.excluded, each.missing]
            for name, each in tally.variants.items()
        },
        "counts": tally.counts,
        "input_revision": tally.input_revision,
        "at_limit": pattern.at_limit,
        "lengths": list(map(len, all_arrays)),
    }
    return FORMAT + json.dumps(facts).encode() + b"\n" + np.concatenate(all_arrays).astype(VALUE).tobytes()


def _read(content: bytes) -> Kept:
    line, _, packed = content.removeprefix(FORMAT).partition(b"\n")
    facts = json.loads(line)
    arrays = iter(np.split(np.frombuffer(packed, VALUE).astype(np.float64), np.cumsum(facts["lengths"])))
    variants = {
        name: Scored(Errors(next(arrays), folded, sum_pct, next(arrays)), excluded, missing)
        for name, (folded, sum_pct, excluded, missing) in facts["variants"].items()
    }
    by_day, by_hour = (Groups(next(arrays), next(arrays).astype(int), next(arrays).astype(int)) for _ in range(2))
    tally = Tally(Doubts(*facts["doubts"]), variants, facts["counts"], facts["input_revision"])
    closed = Closed(facts["end_slot"], tally, Pattern(by_day, by_hour, facts["at_limit"]))
    return Kept(closed, facts["terms_sha256"], dict(facts["revisions"]))
