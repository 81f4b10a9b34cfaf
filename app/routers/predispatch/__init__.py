"""Routes of pre-dispatch runs and their backtests."""
