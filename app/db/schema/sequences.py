"""Check and repair the sequences that generate ids.

A sequence that is behind its table would number a correction as older than the revision that it corrects.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from sqlalchemy import Connection, column, func, select, table, text

from app.db.schema.own_tables import own_tables

# Each sequence that belongs to a column: its name, its table, its column, and whether this role may read it.
_OWNED_SEQUENCES_SQL = text("""
    SELECT counter.relname, owner.relname, attname, has_sequence_privilege(counter.oid, 'SELECT, USAGE')
    FROM pg_depend
    JOIN pg_class AS counter ON counter.oid = objid AND counter.relkind = 'S'
    JOIN pg_class AS owner ON owner.oid = refobjid
    JOIN pg_attribute ON attrelid = refobjid AND attnum = refobjsubid
    WHERE classid = 'pg_class'::regclass AND refclassid = classid AND pg_table_is_visible(owner.oid)
    ORDER BY 1
""")
_LAST_VALUE_SQL = text("SELECT coalesce(pg_sequence_last_value(CAST(quote_ident(:name) AS regclass)), 0)")
_SET_LAST_VALUE_SQL = text("SELECT setval(quote_ident(:name), :last)")


class SequenceState(NamedTuple):
    """How far one sequence has counted, beside the largest id in its table."""

    name: str
    largest_id: int
    """0 if the table is empty."""
    last_value: int | None
    """0 if the sequence is unused, and None if this database role may not read it."""

    @property
    def is_behind(self) -> bool:
        """Whether the sequence is known to be below its table's largest id."""
        return self.last_value is not None and self.last_value < self.largest_id


def read_states(connection: Connection, tables: Mapping[str, Collection[str]] | None = None) -> list[SequenceState]:
    """Return the state of each sequence of these columns, which are given by table. The default is all Nodecast's."""
    if tables is None:
        tables = own_tables(connection)
    states = []
    for name, table_name, column_name, is_readable in connection.execute(_OWNED_SEQUENCES_SQL).all():
        if column_name not in tables.get(table_name, ()):
            continue
        # The table is read first. In the other order, a row inserted in between would make the sequence seem behind.
        largest_id = connection.scalar(select(func.max(column(column_name))).select_from(table(table_name))) or 0
        last_value = connection.scalar(_LAST_VALUE_SQL, {"name": name}) if is_readable else None
        states.append(SequenceState(name, largest_id, last_value))
    return states


def advance_lagging(connection: Connection, at_least: dict[str, int]) -> list[str]:
    """Raise each sequence to its table's largest id, and return the names of those that moved.

    `at_least` gives further minimums, by sequence name. A sequence that this role may not read is left alone.
    """
    advanced = []
    for sequence in read_states(connection):
        minimum = max(sequence.largest_id, at_least.get(sequence.name, 0))
        if sequence.last_value is not None and sequence.last_value < minimum:
            connection.execute(_SET_LAST_VALUE_SQL, {"name": sequence.name, "last": minimum})
            advanced.append(sequence.name)
    return advanced
