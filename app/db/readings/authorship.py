"""Look up when revisions were recorded, and by whom. A year that arrived live has a hundred thousand of them."""

from typing import NamedTuple

import numpy as np
import polars as pl
from sqlalchemy.orm import Session

from app.calc.base.arrays import Ints
from app.db.sql_helpers import fetch

# The inner SELECT hides the ids from the planner, which would otherwise estimate the selectivity of each one.
_LOOK_UP_SQL = """
    SELECT (extract(epoch FROM recorded_at) * 1000000)::bigint, author FROM revisions
    WHERE id = ANY((SELECT %s::bigint[])::bigint[]) ORDER BY id
"""


class Authorship(NamedTuple):
    """When each of some revisions was recorded, and the name of its author."""

    recorded_us: Ints
    authors: pl.Series


def look_up(session: Session, revisions: Ints) -> Authorship:
    """Return the time and the author of each of these revisions, in their order. They may repeat, but must exist."""
    distinct, indexes = np.unique(revisions, return_inverse=True)
    array_literal = "{" + ",".join(map(str, distinct.tolist())) + "}"  # psycopg is slow to adapt a long list.
    rows = fetch(session, _LOOK_UP_SQL, array_literal)
    recorded_us = np.array([moment_us for moment_us, _ in rows], np.int64)
    authors = pl.Series([author for _, author in rows], dtype=pl.String)
    return Authorship(recorded_us[indexes], authors.gather(indexes))
