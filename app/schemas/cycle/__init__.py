"""The five-minute cycle, which forecasts an area automatically."""
