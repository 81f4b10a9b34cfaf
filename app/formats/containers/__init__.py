"""Turn bytes into grids of cells, without regard to what the cells mean.

`archive` unpacks an upload into files. `encodings` and `delimited` read a text file, and `binary` reads a workbook or
a Parquet file. Both give a `table.Table`. `spill` keeps the chunks and arrays of a large table on disk.
"""
