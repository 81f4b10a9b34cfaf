"""Nodal forecasts, which split an area's forecast across its nodes, and the scores of stored forecasts.

`forecasts` makes, stores and reads a nodal forecast, with the area's load from `area_loads` and its quality from
`forecast_quality`. `in_force` picks the forecast that a market system should use. `live_scores` compares stored runs
and nodal forecasts with the actuals, and `node_history` follows one node over time for the console.
"""
