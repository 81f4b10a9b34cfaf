"""Turn a grid of cells into typed rows, by finding its header and working out what each column means.

A `Table` becomes a `Sheet` once its header is found. A reader turns the sheet into an `ExtractedTable`: `generic` for
a user's own readings, or one of the `publishers`. `RowStoreBuilder` gathers those in a `RowStore`, from which each
`Batch` is loaded. Files of nodes, units and exclusions are small, and become `Records` instead.

Terms:

- A *kind* is the sort of data in a table, such as `demand` or `unit_meters`.
- A *role* is Nodecast's name for a column, such as `area`, `interval_end` or `demand_mw`.
- A *field* is a role that holds values, rather than a code or a time.
- A *stem* is a normalised name without its unit, such as `demand`. Headers are matched to roles by their stems.
- An *owner* is the area or the unit to which a row belongs.
- A *wide* table has a column for each node, unit or area. A table of *day rows* has a column for each interval.
"""
