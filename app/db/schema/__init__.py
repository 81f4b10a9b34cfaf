"""Migrate the schema, and tell which tables and sequences belong to it."""
