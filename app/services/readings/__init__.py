"""Get readings in and out: imports, their withdrawal, queries, and the packing of what is stored.

- `imports` takes a file or typed rows and records the import. The `ingest` package checks and writes the rows.
- `withdrawal` takes an import back. It uses `restoring` for the values, `restored_snapshots` for the effect on
  snapshots, and `first_release_repeats` for imports that release 1.0.0 made.
- `queries` reads values back, and `coverage` says how far they reach.
- `packing` compacts the store in the background.

An *owner* is the area or unit that readings belong to. A *series* is one field of one kind for one owner. It is stored
in *rows*, each identified by an instant called its *anchor*. A *place* is one column of a row: an interval, a node or
a lead time. A *block* is a row whose places are successive intervals. A *revision* is one write, and an import's id is
its revision. A *repeat* is a value that was sent again unchanged. docs/internals/readings.md describes the storage.
"""
