"""An area's demand for the next hour: runs by each method, and their backtests."""
