"""Proposals and their changes."""
