"""Telling people: alerts, and the webhooks and email that carry them and other events."""
