"""Alerts, the webhooks and email addresses that are notified, and the log of deliveries to them."""
