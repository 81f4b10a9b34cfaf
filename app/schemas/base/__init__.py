"""Field types and envelopes that every subject shares, and the audit log."""
