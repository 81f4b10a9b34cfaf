"""An operator's upkeep of an area: proposals for its tables, events, and decisions on flagged readings."""
