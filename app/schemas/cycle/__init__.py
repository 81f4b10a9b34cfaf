"""The five-minute cycle."""
