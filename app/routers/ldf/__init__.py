"""Routes of load distribution factors: snapshots, factor tables, overrides, transfers and backtests."""
