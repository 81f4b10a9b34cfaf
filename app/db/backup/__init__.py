"""Save a database to one file with `saving.back_up`, and load such a file with `restoring.restore`.

A backup is a zip of manifest.json and, for each table, a `<table>.copy` in PostgreSQL's binary COPY format.
"""
