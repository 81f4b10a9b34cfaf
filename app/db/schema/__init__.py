"""Migrate the schema, and tell which tables and sequences belong to it.

A "revision" in this package is an Alembic migration's id, such as "0008", and not a revision of readings.
"""
