"""Save a database to one file, and load such a file."""
