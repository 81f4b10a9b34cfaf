"""The append-only store of readings. docs/internals/readings.md explains it with an example.

A *series* is one field of one kind of reading for one *owner*, which is an area or a unit. It is a sparse matrix. Each
*row* is identified by an instant, its *anchor*. Each column is a *place*: an interval, a node or a lead time. A row
whose places are consecutive intervals is a *block*. A *record* is a row of a PostgreSQL table. Every write has a
*revision* number, and a place's current value is that of its highest revision.

A row is stored as at most one *packed row*, and then a *segment* for each later revision that changed it.

- To read, use `series.SeriesCatalogue`. It calls `reading` for the SQL, which calls `records` to build the arrays.
  `versions` limits a read to some revisions, and `authorship` tells who made them.
- To write, use `writing.append`. It sends changed values through `segment_copy`, and unchanged ones to `repeats`.
- `packing` later merges a row's segments, in the format of `packed_rows` and `fixed_point`.
"""
