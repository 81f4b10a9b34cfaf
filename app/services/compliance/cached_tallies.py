"""Store the tally of each unit's closed days in the database, and load it again.

This module only encodes and decodes. `running_year` decides whether a loaded tally is still valid.
"""

import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy.dialects.postgresql import insert

from app.calc.base.arrays import Floats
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
"""The first byte of a stored tally. Increment it whenever the stored form changes, or what a tally counts."""
_WHOLE_YEAR_VIEWER_ID = 0
"""The `viewer_id` of the tally that is shared by all callers who may see the unit's whole year."""


class CachedTally(NamedTuple):
    """The totals of a unit's closed days, with what is needed to tell whether they are still valid."""

    closed_days: ClosedDays
    dependencies_sha256: str
    """A digest of everything that the totals depend on, except the readings."""
    revision: int
    """The latest revision of the unit's readings when the tally was made."""
    nonce: int | None
    """That revision's nonce. See `revisions.nonces`."""


def load(ctx: Context, scopes: Sequence[AssessmentScope]) -> list[CachedTally | None]:
    """Return each scope's stored tally, or None if it has none in this format. The tally may be out of date."""
    keys = [_row_key(ctx, scope) for scope in scopes]
    unit_ids = [unit_id for unit_id, _ in keys]
    viewer_ids = list({viewer_id for _, viewer_id in keys})
    query = "SELECT unit_id, viewer_id, content FROM unit_tallies WHERE unit_id = ANY(%s) AND viewer_id = ANY(%s)"
    tally_by_key = {
        (unit_id, viewer_id): _decode(content)
        for unit_id, viewer_id, content in fetch(ctx.session, query, unit_ids, viewer_ids)
        if content.startswith(FORMAT_VERSION)
    }
    return [tally_by_key.get(key) for key in keys]


def store(ctx: Context, scope: AssessmentScope, tally: CachedTally) -> None:
    """Insert or replace the unit's tally once the transaction has committed."""
    unit_id, viewer_id = _row_key(ctx, scope)
    new_row = insert(UnitTally).values(unit_id=unit_id, viewer_id=viewer_id, content=_encode(tally))
    upsert = new_row.on_conflict_do_update(
        index_elements=["unit_id", "viewer_id"], set_={"content": new_row.excluded.content}
    )
    ctx.after_commit.append(upsert)


def _row_key(ctx: Context, scope: AssessmentScope) -> tuple[int, int]:
    """Return the unit's id and the viewer's. A participant who owned the unit for part of a year has its own tally."""
    if scope.visible_spans == (ALL_TIME,):
        return scope.unit.id, _WHOLE_YEAR_VIEWER_ID
    return scope.unit.id, ctx.caller.participant_id or _WHOLE_YEAR_VIEWER_ID


def _encode(cached: CachedTally) -> bytes:
    """Return FORMAT_VERSION, a header of one line of JSON, and then all the arrays end to end as doubles.

    The arrays are two for each variant of the tally, three of the errors by day, and three of the errors by hour.
    """
    tally = cached.closed_days.tally
    pattern = cached.closed_days.pattern
    arrays: list[Any] = []
    for totals in tally.variants.values():
        arrays += [totals.errors.unfolded_pct, totals.errors.largest_folded_pct]
    arrays += [*pattern.by_day, *pattern.by_hour]
    # These keys are part of the stored format, which is why some differ from the fields' names.
    header = {
        "end_slot": cached.closed_days.end_slot,
        "terms_sha256": cached.dependencies_sha256,
        "revision": cached.revision,
        "nonce": cached.nonce,
        "doubts": tally.conditions,
        "variants": {
            name: [totals.errors.folded_count, totals.errors.folded_sum_pct, totals.excluded, totals.missing]
            for name, totals in tally.variants.items()
        },
        "counts": tally.counts,
        "input_revision": tally.input_revision,
        "at_limit": pattern.intervals_at_limit,
        "lengths": [len(array) for array in arrays],
    }
    packed_arrays = np.concatenate(arrays).astype(BIG_ENDIAN_DOUBLE).tobytes()
    return FORMAT_VERSION + json.dumps(header).encode() + b"\n" + packed_arrays


def _decode(content: bytes) -> CachedTally:
    """Read what `_encode` wrote, taking the arrays in the same order."""
    header_line, _, packed_arrays = content.removeprefix(FORMAT_VERSION).partition(b"\n")
    header = json.loads(header_line)
    values = np.frombuffer(packed_arrays, BIG_ENDIAN_DOUBLE).astype(np.float64)
    arrays = iter(np.split(values, np.cumsum(header["lengths"])))

    variants = {}
    for name, (folded_count, folded_sum_pct, excluded, missing) in header["variants"].items():
        unfolded_pct = next(arrays)
        largest_folded_pct = next(arrays)
        errors = ErrorAccumulator(unfolded_pct, folded_count, folded_sum_pct, largest_folded_pct)
        variants[name] = IntervalTotals(errors, excluded, missing)
    by_day = _next_grouped_errors(arrays)
    by_hour = _next_grouped_errors(arrays)

    tally = Tally(PeriodConditions(*header["doubts"]), variants, header["counts"], header["input_revision"])
    closed_days = ClosedDays(header["end_slot"], tally, ErrorPattern(by_day, by_hour, header["at_limit"]))
    return CachedTally(closed_days, header["terms_sha256"], header["revision"], header["nonce"])


def _next_grouped_errors(arrays: Iterator[Floats]) -> GroupedErrors:
    """Take the next three arrays, and turn the two that are counts back into integers."""
    sums_pct = next(arrays)
    interval_counts = next(arrays).astype(int)
    at_limit_counts = next(arrays).astype(int)
    return GroupedErrors(sums_pct, interval_counts, at_limit_counts)
