"""Compliance reports, their public summaries, and a unit's workings."""
