"""The private PostgreSQL server that runs when no other is configured.

`server.embedded_database` is the entry. The "data directory" is Nodecast's `--data-dir`, and the "cluster" is
PostgreSQL's own folder within it.
"""
