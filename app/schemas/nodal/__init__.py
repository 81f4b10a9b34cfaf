"""Nodal forecasts, and the scores of stored forecasts."""
