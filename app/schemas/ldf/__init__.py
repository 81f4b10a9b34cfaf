"""Snapshots, factor tables, overrides and factor backtests."""
