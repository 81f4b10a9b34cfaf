"""Which revisions a read sees."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from app.calc.base.arrays import Ints, Mask
from app.db.sql_helpers import driver_connection


@dataclass(frozen=True)
class RevisionFilter:
    """A filter on revisions. By default it lets all through."""

    as_of: datetime | None = None
    through_revision: int | None = None
    after_revision: int | None = None
    without_revisions: tuple[int, ...] = ()

    @property
    def parameters(self) -> dict[str, Any]:
        """The values that the SQL of the other methods refers to."""
        return vars(self) | {"without_revisions": list(self.without_revisions)}

    def visible_sql(self, column: str = "revision") -> str:
        """Give SQL that is true if the revision in this column is visible."""
        tests = (
            (self.as_of, f"(SELECT recorded_at FROM revisions WHERE id = {column}) <= %(as_of)s"),
            (self.through_revision, f"{column} <= %(through_revision)s"),
            (self.after_revision, f"{column} > %(after_revision)s"),
            (self.without_revisions or None, f"{column} <> ALL(%(without_revisions)s::bigint[])"),
        )
        return " AND ".join(sql for bound, sql in tests if bound is not None) or "true"

    def all_visible_sql(self) -> str:
        """Give SQL that is true only if every revision of a packed row is visible."""
        can_skip_revisions = self.after_revision is not None or self.without_revisions
        return "false" if can_skip_revisions else self.visible_sql()

    def any_visible_sql(self) -> str:
        """Give SQL that is true if some revision of a packed row may be visible."""
        upper_bounds = RevisionFilter(self.as_of, self.through_revision)
        lower_bound = RevisionFilter(after_revision=self.after_revision)
        return f"{upper_bounds.visible_sql('first_revision')} AND {lower_bound.visible_sql()}"

    def fetch_visible(self, session: Session, revisions: Ints) -> Mask:
        """Ask the database which of these revisions are visible."""
        query = f"SELECT revision FROM unnest(%(revisions)b::bigint[]) AS revision WHERE {self.visible_sql()}"
        parameters = self.parameters | {"revisions": np.unique(revisions).tolist()}
        found = driver_connection(session).execute(query.encode(), parameters, binary=True).fetchall()
        return np.isin(revisions, [revision for (revision,) in found])


LATEST = RevisionFilter()
