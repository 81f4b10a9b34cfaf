"""From bytes to grids of cells: archives, encodings, delimited text, workbooks and Parquet."""
