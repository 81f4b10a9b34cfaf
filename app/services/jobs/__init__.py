"""Long requests that a worker answers."""
