"""Routes of alerts, webhooks and email."""
