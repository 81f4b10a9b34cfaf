"""Stored readings as calculations are to see them, and the flags that say where that differs from what was sent.

The operator's decisions and events are read here, and written in `upkeep`, since they also change the factors.
"""
