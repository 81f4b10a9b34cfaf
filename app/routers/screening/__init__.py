"""Routes of flags."""
