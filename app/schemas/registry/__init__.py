"""Areas, nodes, units, participants and keys."""
