"""Typed rows of readings, and imports."""
