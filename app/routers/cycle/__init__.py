"""Routes of the five-minute cycle."""
