"""Read uploaded files into typed rows, and write rows out as JSON, CSV or Parquet. Nothing here uses the database.

`upload.read_upload` is the entry point. A file passes through these packages:

1. `containers` turns bytes into a `Table`, which is a grid of cells: archives, encodings, CSV, workbooks and Parquet.
2. `publishers` reads the table if its header is that of a known market file. Otherwise `tables` works out what its
   columns mean. Both use `cells` to parse numbers, times and units.
3. `tables.row_store_builder` gathers the rows in a `RowStore`, which the import service loads a `Batch` at a time.

A large table is read in *chunks*: data frames of consecutive rows. No result or message may depend on where the chunks
are cut. Faults, warnings and counts of skipped rows are gathered in `findings.Findings`.

`typed_rows` makes a `Batch` of rows that were sent as JSON, and `export` writes downloads.
"""
