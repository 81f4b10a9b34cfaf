"""Fitted models, kept under a digest of their inputs' revisions so that every process shares them."""

import hashlib
import io
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import select
from sqlalchemy.dialects.postgresql import insert

from app.db.models import Area, FittedModel
from app.errors import BusyError
from app.pool import ProcessDiedError
from app.services.base.context import Context

ModelArrays = dict[str, Any]
FitFunction = Callable[[], ModelArrays]
"""It must pickle, since it may run in a process of the pool."""


class CachedModel(NamedTuple):
    day: int
    arrays: ModelArrays
    """Empty if there was too little to fit."""


def get_or_fit(
    ctx: Context, area: Area, purpose: str, day: int, inputs: object, load: Callable[[], FitFunction]
) -> CachedModel:
    """Give the stored model for these inputs, or else fit it. A correction changes `inputs`, so none goes stale.

    `load` reads what the fit needs from the database, and gives the fit. Work that cannot wait for a fit gets the
    latest earlier model of the same `purpose`, if there is one.
    """
    key = hashlib.sha256(repr((purpose, day, inputs)).encode()).digest()
    if stored := ctx.session.get(FittedModel, (area.id, key)):
        return CachedModel(day, _unpacked(stored.arrays))
    if ctx.unfitted_models is not None:
        ctx.unfitted_models.append(purpose)
        earlier = select(FittedModel).filter_by(area_id=area.id, purpose=purpose).where(FittedModel.day <= day)
        found = ctx.session.scalar(earlier.order_by(FittedModel.day.desc(), FittedModel.created_at.desc()).limit(1))
        return CachedModel(found.day or day, _unpacked(found.arrays)) if found else CachedModel(day, {})
    packed = io.BytesIO()
    arrays = _fitted(ctx, load())
    np.savez(packed, **arrays)
    row = insert(FittedModel).values(
        area_id=area.id,
        inputs_sha256=key,
        created_at=ctx.now(),
        day=day,
        arrays=packed.getvalue(),
        purpose=purpose if arrays else None,
    )
    ctx.after_commit.append(row.on_conflict_do_nothing())
    return CachedModel(day, _unpacked(packed.getvalue()))


def _fitted(ctx: Context, fit: FitFunction) -> ModelArrays:
    try:
        return ctx.pool.run(fit) if ctx.pool else fit()
    except ProcessDiedError:
        raise BusyError("The process that was fitting the model stopped, perhaps for want of memory.") from None


def _unpacked(content: bytes) -> ModelArrays:
    return dict(np.load(io.BytesIO(content), allow_pickle=False))
