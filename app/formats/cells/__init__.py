"""Parse the text of cells: numbers, dates and times, labels of hours, units and time zones.

`date_text` and `period_labels` parse one text in Python. `times` and `numbers` parse whole columns with Polars.
A *wall time* is what a clock shows, held as microseconds since 1970 on that clock. It is not yet an instant.
"""
