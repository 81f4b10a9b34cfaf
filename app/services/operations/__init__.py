"""Watching the service itself: its health, the integrity of its data, and each area at a glance."""
