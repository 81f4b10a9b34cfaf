"""Routes of nodal forecasts, and of the scores of stored forecasts."""
