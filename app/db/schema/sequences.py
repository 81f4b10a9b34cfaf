"""The counters behind ids. One that is behind its table would number a correction as older than what it corrects."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from sqlalchemy import Connection, column, func, select, table, text

from app.db.schema.own_tables import own_tables

_OWNED = text("""
    SELECT counter.relname, owner.relname, attname, has_sequence_privilege(counter.oid, 'SELECT, USAGE')
    FROM pg_depend
    JOIN pg_class AS counter ON counter.oid = objid AND counter.relkind = 'S'
    JOIN pg_class AS owner ON owner.oid = refobjid
    JOIN pg_attribute ON attrelid = refobjid AND attnum = refobjsubid
    WHERE classid = 'pg_class'::regclass AND refclassid = classid AND pg_table_is_visible(owner.oid)
    ORDER BY 1
""")


class SequenceState(NamedTuple):
    name: str
    largest_id: int
    last_value: int | None
    """None if this role may not read it."""

    @property
    def is_behind(self) -> bool:
        return self.last_value is not None and self.last_value < self.largest_id


def read_states(connection: Connection, tables: Mapping[str, Collection[str]] | None = None) -> list[SequenceState]:
    found, tables = [], own_tables(connection) if tables is None else tables
    for name, owner, key, is_readable in connection.execute(_OWNED).all():
        if key in tables.get(owner, ()):
            # In this order, since a running service moves both on.
            largest = connection.scalar(select(func.max(column(key))).select_from(table(owner))) or 0
            last = text("SELECT coalesce(pg_sequence_last_value(CAST(quote_ident(:name) AS regclass)), 0)")
            found.append(SequenceState(name, largest, connection.scalar(last, {"name": name}) if is_readable else None))
    return found


def advance_lagging(connection: Connection, at_least: dict[str, int]) -> list[str]:
    """Bring each up to its table's largest id, and to `at_least`. It gives the names of those that moved."""
    moved = []
    for counter in read_states(connection):
        if counter.last_value is not None and counter.last_value < (
            last := max(counter.largest_id, at_least.get(counter.name, 0))
        ):
            connection.execute(text("SELECT setval(quote_ident(:name), :last)"), {"name": counter.name, "last": last})
            moved.append(counter.name)
    return moved
