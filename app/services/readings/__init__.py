"""Getting readings in and out: imports, their withdrawal, and queries."""
