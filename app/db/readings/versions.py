"""Which revisions a read sees."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from app.calc.base.arrays import Flags, Ints
from app.db.engine import driver_connection


@dataclass(frozen=True)
class Version:
    """All, unless it is bounded by a time or by revisions."""

    as_of: datetime | None = None
    through_revision: int | None = None
    after_revision: int | None = None
    without_revisions: tuple[int, ...] = ()

    @property
    def has_holes(self) -> bool:
        """Whether it can see a revision of a series without seeing all before it."""
        return self.after_revision is not None or bool(self.without_revisions)

    @property
    def parameters(self) -> dict[str, Any]:
        return vars(self) | {"without_revisions": list(self.without_revisions)}

    def sees(self, column: str = "revision") -> str:
        """SQL whose parameters are in `parameters`."""
        tests = (
            (self.as_of, f"(SELECT recorded_at FROM revisions WHERE id = {column}) <= %(as_of)s"),
            (self.through_revision, f"{column} <= %(through_revision)s"),
            (self.after_revision, f"{column} > %(after_revision)s"),
            (self.without_revisions or None, f"{column} <> ALL(%(without_revisions)s::bigint[])"),
        )
        return " AND ".join(sql for bound, sql in tests if bound is not None) or "true"

    def sees_all_up_to(self, column: str = "revision") -> str:
        return "false" if self.has_holes else self.sees(column)

    def sees_any_of(self, first: str, last: str) -> str:
        """It may be true where a closer look finds none."""
        until, since = Version(self.as_of, self.through_revision), Version(after_revision=self.after_revision)
        return f"{until.sees(first)} AND {since.sees(last)}"

    def seen(self, session: Session, revisions: Ints) -> Flags:
        query = f"SELECT revision FROM unnest(%(revisions)b::bigint[]) AS revision WHERE {self.sees()}"
        parameters = self.parameters | {"revisions": np.unique(revisions).tolist()}
        found = driver_connection(session).execute(query.encode(), parameters, binary=True).fetchall()
        return np.isin(revisions, [revision for (revision,) in found])


LATEST = Version()
