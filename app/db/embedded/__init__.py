"""The private PostgreSQL server that runs when no other is configured."""
