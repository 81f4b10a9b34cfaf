"""Forms for the registry, keys, standards, the cycle and notifications."""
