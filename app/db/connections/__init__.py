"""Find the PostgreSQL server, connect to it, and notice when it stops answering."""
