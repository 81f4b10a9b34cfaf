"""Routes by which an operator keeps an area's data sound: proposals, decisions on readings, and events."""
