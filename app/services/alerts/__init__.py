"""Alerts, and the webhooks and email that carry them and other events.

A subscription is a webhook or an email address, and a delivery is one message to one subscription.

1. `alerts` opens and closes alerts, from what the monitors in `app.services.operations.monitors` find.
2. `outbox` stores a delivery for each subscription that wants the news, in the transaction that caused it.
3. A worker loads the message from `deliveries`, sends it with `sending`, and has `deliveries` log and retry it.

`subscriptions` registers the receivers, and `addresses` decides which network addresses a webhook may have.
"""
