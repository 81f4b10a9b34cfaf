"""Watching the service itself: its health, the integrity of its data, and each area at a glance.

- `health` and `gauges` answer a load balancer and a monitoring system.
- `overview` and `first_steps` supply the console's pages of those names.
- `integrity` and `cache_checks` are behind `nodecast check`.
- `periodic` is what a worker runs on a timer, including the `monitors` that open and close alerts.
"""
