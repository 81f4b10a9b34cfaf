"""Who and what exists: areas, nodes, participants, units and keys, and an area's frozen results."""
