"""Nodal loads: an area's demand forecast, split across its nodes by their factors."""
