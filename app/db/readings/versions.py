"""Limit a read to some revisions, as when it reads the store as it was at a past time."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from app.calc.base.arrays import Ints, Mask
from app.db.sql_helpers import driver_connection


@dataclass(frozen=True)
class RevisionFilter:
    """The conditions that a revision must all meet to be visible to a read. By default every revision is visible."""

    as_of: datetime | None = None
    """Only revisions that were recorded at or before this time."""
    through_revision: int | None = None
    """Only this revision and earlier ones."""
    after_revision: int | None = None
    """Only revisions later than this one."""
    without_revisions: tuple[int, ...] = ()
    """Revisions to hide."""

    @property
    def parameters(self) -> dict[str, Any]:
        """The named query parameters that the SQL of the other methods refers to."""
        return vars(self) | {"without_revisions": list(self.without_revisions)}

    def visible_sql(self, column: str = "revision") -> str:
        """Return an SQL condition that is true if the revision in this column is visible."""
        conditions = []
        if self.as_of is not None:
            conditions.append(f"(SELECT recorded_at FROM revisions WHERE id = {column}) <= %(as_of)s")
        if self.through_revision is not None:
            conditions.append(f"{column} <= %(through_revision)s")
        if self.after_revision is not None:
            conditions.append(f"{column} > %(after_revision)s")
        if self.without_revisions:
            conditions.append(f"{column} <> ALL(%(without_revisions)s::bigint[])")
        return " AND ".join(conditions) or "true"

    def all_visible_sql(self) -> str:
        """Return an SQL condition that is true only if every revision of a packed row is visible.

        With upper bounds alone, it is enough that the row's last revision is. Otherwise the condition is just false,
        and the row's revisions are checked one by one after it is unpacked.
        """
        can_hide_earlier_revisions = self.after_revision is not None or self.without_revisions
        return "false" if can_hide_earlier_revisions else self.visible_sql()

    def any_visible_sql(self) -> str:
        """Return an SQL condition that is false only if no revision of a packed row is visible."""
        upper_bounds = RevisionFilter(self.as_of, self.through_revision)
        lower_bound = RevisionFilter(after_revision=self.after_revision)
        return f"{upper_bounds.visible_sql('first_revision')} AND {lower_bound.visible_sql()}"

    def fetch_visible(self, session: Session, revisions: Ints) -> Mask:
        """Ask the database which of these revisions are visible, and return a mask of them."""
        query = f"SELECT revision FROM unnest(%(revisions)b::bigint[]) AS revision WHERE {self.visible_sql()}"
        parameters = self.parameters | {"revisions": np.unique(revisions).tolist()}
        visible = driver_connection(session).execute(query.encode(), parameters, binary=True).fetchall()
        return np.isin(revisions, [revision for (revision,) in visible])


LATEST = RevisionFilter()
"""The filter that hides nothing, so that a read gives the current values."""
