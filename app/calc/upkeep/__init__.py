"""What history says about the factor manual's inputs, and about each node's telemetry."""
