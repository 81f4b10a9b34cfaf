"""Pre-dispatch runs and their backtests."""
