"""Who and what exists: areas and their nodes, participants and their units, and API keys.

A registration is retired and never deleted, and `put` reinstates it. Each change to an area, node or unit also stores a
version, so that replays and past verdicts can look up the settings of their own time.

`owners`, `capacities` and `unit_history` handle the parts of a unit that change with time. `revocable` and
`frozen_results` are shared by the other packages' records that belong to an area.
"""
