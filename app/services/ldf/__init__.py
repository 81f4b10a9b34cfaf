"""Load distribution factors: snapshots, the tables that they update, overrides and backtests."""
