"""The database's cache of fitted models, keyed by a digest of their inputs' revisions and shared by every process."""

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
"""A model's parameters, as NumPy arrays by name."""
FitFunction = Callable[[], ModelArrays]
"""Fits a model to data that it already holds. The function must pickle, since it may run in a process of the pool."""


class CachedModel(NamedTuple):
    """A fitted model, with the day that it was fitted for."""

    day: int
    """The model learnt from data before this day, which is counted from 1970."""
    arrays: ModelArrays
    """Empty if there was too little to fit, or if the work could not wait and no model could stand in."""


def get_or_fit(
    ctx: Context, area: Area, purpose: str, day: int, inputs: object, load: Callable[[], FitFunction]
) -> CachedModel:
    """Return the stored model for these inputs, or else fit one and store it after the commit.

    The `repr` of `inputs` identifies the training data. A correction changes it, so no model goes stale. `load` reads
    what the fit needs from the database, and returns the function that fits. Work that cannot wait for a fit (see
    `Context.unfitted_models`) gets the latest earlier model of the same `purpose`, if there is one.
    """
    inputs_sha256 = hashlib.sha256(repr((purpose, day, inputs)).encode()).digest()
    stored = ctx.session.get(FittedModel, (area.id, inputs_sha256))
    if stored:
        return CachedModel(day, _unpack(stored.arrays))
    if ctx.unfitted_models is not None:
        ctx.unfitted_models.append(purpose)
        return _latest_stand_in(ctx, area, purpose, day)
    archive = io.BytesIO()
    arrays = _run_fit(ctx, load())
    np.savez(archive, **arrays)
    insert_model = insert(FittedModel).values(
        area_id=area.id,
        inputs_sha256=inputs_sha256,
        created_at=ctx.now(),
        day=day,
        arrays=archive.getvalue(),
        purpose=purpose if arrays else None,  # An empty model must never stand in for another.
    )
    ctx.after_commit.append(insert_model.on_conflict_do_nothing())
    return CachedModel(day, _unpack(archive.getvalue()))


def _latest_stand_in(ctx: Context, area: Area, purpose: str, day: int) -> CachedModel:
    """Return the area's newest model of this purpose for `day` or before, or an empty model if there is none."""
    candidates = select(FittedModel).filter_by(area_id=area.id, purpose=purpose).where(FittedModel.day <= day)
    newest_first = candidates.order_by(FittedModel.day.desc(), FittedModel.created_at.desc())
    newest = ctx.session.scalar(newest_first.limit(1))
    if newest is None:
        return CachedModel(day, {})
    return CachedModel(newest.day or day, _unpack(newest.arrays))


def _run_fit(ctx: Context, fit: FitFunction) -> ModelArrays:
    """Fit in the pool if there is one, and otherwise here. Raises BusyError if the pool's process dies."""
    try:
        return ctx.pool.run(fit) if ctx.pool else fit()
    except ProcessDiedError:
        raise BusyError("The process that was fitting the model stopped, perhaps for want of memory.") from None


def _unpack(content: bytes) -> ModelArrays:
    """Read a model's arrays from the bytes of an .npz archive."""
    return dict(np.load(io.BytesIO(content), allow_pickle=False))
