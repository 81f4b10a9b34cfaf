"""Forecast an area's demand for the next hour, as a *run* of twelve five-minute intervals.

AEMO's profile method is in `formulas`, and its earlier method in `half_hourly`. Our adaptive method is in `adaptive`,
with its inputs in `features`. `series` looks up demand and stored forecasts, and `scores` measures a forecast's error.

A *mark* is the instant at which an interval ends. A *horizon* is a number of intervals ahead, from 1 to 12.
"""
