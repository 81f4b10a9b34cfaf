"""Forecasts of an area's demand for the next hour: runs by each method, and their backtests.

`runs` stores and reads runs. `methods` works one out from `run_inputs`, with `adaptive` for the fitted model.
`backtests` makes many runs at once, and `scoring` measures their errors. `history` loads the demand for all of these,
and `live` tells a run that was made at its own time from one made earlier or later.

A run has twelve five-minute intervals, also called its steps or horizons. A mark is a five-minute boundary, and an
interval's demand is the value at the mark that ends it. A run's document is the JSON that it stores. Clause numbers
are those of AEMO's procedure, which docs/methods/predispatch.md describes.
"""
