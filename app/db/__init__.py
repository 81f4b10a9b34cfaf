"""Everything that is specific to PostgreSQL.

`connections` opens an engine, `transactions` runs one transaction on it, and `sql_helpers` takes locks and runs plain
SQL within that. `models` defines the tables and `schema` migrates them. `readings` is the store of time series,
`backup` saves and restores a database, and `embedded` runs a private server.
"""
