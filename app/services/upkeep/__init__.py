"""An operator's upkeep of an area: proposals to update the factor tables' inputs, and decisions on past readings.

`proposals` stores, applies and dismisses proposals. They are worked out from history by `table_proposals` (pre-defined
factors and losses), `telemetry` (node sources) and `special_days` (holidays). `decisions` accepts or rejects readings,
and `events` marks spans of untypical load.
"""
