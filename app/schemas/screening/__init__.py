"""Flags: screening's notes on doubtful readings."""
