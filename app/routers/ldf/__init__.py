"""Routes of snapshots, factor tables, overrides and factor backtests."""
