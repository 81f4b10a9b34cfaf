"""Calculate the evidence behind proposals to change an area's tables.

`history` summarises past loads by day type and hour. `telemetry` judges whether a node's real-time values still work.
"""
