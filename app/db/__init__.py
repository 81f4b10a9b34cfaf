"""PostgreSQL: tables, transactions, the store of readings, and the embedded server."""
