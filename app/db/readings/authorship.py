"""Look up when revisions were recorded, and by whom. A year that arrived live has a hundred thousand of them."""

from typing import NamedTuple

import numpy as np
import polars as pl
from sqlalchemy.orm import Session

from app.calc.base.arrays import Ints
from app.db.sql_helpers import fetch

# The inner SELECT keeps the planner from weighing each id.
_LOOK_UP = """
    SELECT (extract(epoch FROM recorded_at) * 1000000)::bigint, author FROM revisions
    WHERE id = ANY((SELECT %s::bigint[])::bigint[]) ORDER BY id
"""


class Authorship(NamedTuple):
    recorded_us: Ints
    authors: pl.Series


def look_up(session: Session, revisions: Ints) -> Authorship:
    """Give the time and the author of each of these revisions, which may repeat."""
    distinct, indexes = np.unique(revisions, return_inverse=True)
    # As text, since psycopg is slow to adapt a long list.
    found = fetch(session, _LOOK_UP, "{" + ",".join(map(str, distinct.tolist())) + "}")
    recorded_us = np.array([moment_us for moment_us, _ in found], np.int64)
    authors = pl.Series([author for _, author in found], dtype=pl.String)
    return Authorship(recorded_us[indexes], authors.gather(indexes))
