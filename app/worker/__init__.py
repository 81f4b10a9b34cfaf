"""The worker: procrastinate's queues, and the services that each task calls."""
