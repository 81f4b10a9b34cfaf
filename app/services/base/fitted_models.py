"""Fitted models, kept under a digest of their inputs' revisions so that every process shares them."""

import hashlib
import io
from collections.abc import Callable
from typing import Any

import numpy as np
from sqlalchemy.dialects.postgresql import insert

from app.db.models import Area, FittedModel
from app.services.base.context import Context

Arrays = dict[str, Any]


def cached(ctx: Context, area: Area, inputs: object, fit: Callable[[], Arrays]) -> Arrays:
    """A correction changes `inputs`, so nothing here ever needs to be invalidated."""
    key = hashlib.sha256(repr(inputs).encode()).digest()
    if stored := ctx.session.get(FittedModel, (area.id, key)):
        content = stored.arrays
    else:
        packed = io.BytesIO()
        np.savez(packed, **fit())
        content = packed.getvalue()
        row = insert(FittedModel).values(area_id=area.id, inputs_sha256=key, created_at=ctx.now(), arrays=content)
        ctx.afterwards.append(row.on_conflict_do_nothing())
    return dict(np.load(io.BytesIO(content), allow_pickle=False))
