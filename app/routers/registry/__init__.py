"""Routes of areas, nodes, units, participants, keys and the audit log."""
