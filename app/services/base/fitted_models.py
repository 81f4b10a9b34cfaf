"""Fitted models, kept under a digest of their inputs' revisions so that every process shares them."""

import hashlib
import io
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Executable, select
from sqlalchemy.dialects.postgresql import Insert, insert

from app.capacity import errands
from app.config import MIB
from app.db.models import Area, FittedModel
from app.services.base.context import Context

Arrays = dict[str, Any]
Fit = Callable[[], Arrays]
FIT_BYTES = 450 * MIB
"""What a demand model takes to fit on a full history."""


class Stored(NamedTuple):
    day: int
    arrays: Arrays
    """Empty if there was too little to fit."""


def cached(ctx: Context, area: Area, purpose: str, day: int, inputs: object, load: Callable[[], Fit]) -> Stored:
    """A correction changes `inputs`, so nothing here ever needs to be invalidated.

    `load` reads what the fit needs, which then runs outside the transaction. Work that cannot wait for a fit gets the
    latest earlier model of the same `purpose`, if there is one.
    """
    key = hashlib.sha256(repr((purpose, day, inputs)).encode()).digest()
    if stored := ctx.session.get(FittedModel, (area.id, key)):
        return Stored(day, _unpacked(stored.arrays))
    if ctx.unfitted is not None:
        ctx.unfitted.append(purpose)
        earlier = select(FittedModel).filter_by(area_id=area.id, purpose=purpose).where(FittedModel.day <= day)
        found = ctx.session.scalar(earlier.order_by(FittedModel.day.desc(), FittedModel.created_at.desc()).limit(1))
        return Stored(found.day or day, _unpacked(found.arrays)) if found else Stored(day, {})
    row = insert(FittedModel).values(area_id=area.id, inputs_sha256=key, created_at=ctx.now(), day=day)

    def plan() -> Callable[[list[Executable]], bytes]:
        errands.go_long()
        return partial(_fit, load(), row, purpose)

    return Stored(day, _unpacked(ctx.outside((area.id, purpose, day), key, plan)))


def _fit(fit: Fit, row: Insert, purpose: str, writes: list[Executable]) -> bytes:
    with errands.memory_held(FIT_BYTES):
        np.savez(packed := io.BytesIO(), **(arrays := fit()))
    writes.append(row.values(arrays=packed.getvalue(), purpose=purpose if arrays else None).on_conflict_do_nothing())
    return packed.getvalue()


def _unpacked(content: bytes) -> Arrays:
    return dict(np.load(io.BytesIO(content), allow_pickle=False))
