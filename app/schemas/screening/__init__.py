"""Flags: the readings that screening doubts."""
