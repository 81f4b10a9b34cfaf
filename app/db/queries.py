"""Small queries that can share one statement. In the five-minute cycle a round trip costs more than what it reads."""

from typing import Any

from sqlalchemy.orm import Session

from app.db.engine import fetch


class Query:
    """It is run once: with others, or else when its rows are first wanted."""

    def __init__(self, session: Session, sql: str, *parameters: object) -> None:
        self.session, self.sql, self.parameters = session, sql, parameters
        self._rows: list[tuple[Any, ...]] | None = None

    @property
    def rows(self) -> list[tuple[Any, ...]]:
        if self._rows is None:
            self._rows = fetch(self.session, self.sql, *self.parameters)
        return self._rows

    def run_with(self, *others: "Query") -> None:
        queries = (self, *others)
        sql = "SELECT " + ", ".join(f"ARRAY(SELECT found FROM ({query.sql}) AS found)" for query in queries)
        (results,) = fetch(self.session, sql, *(value for query in queries for value in query.parameters))
        for query, rows in zip(queries, results, strict=True):
            query._rows = rows
