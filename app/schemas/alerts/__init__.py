"""Alerts, who is told of what, and the log of telling them."""
