"""Where demand and factors meet: nodal forecasts, and the scores of stored forecasts of either kind."""
