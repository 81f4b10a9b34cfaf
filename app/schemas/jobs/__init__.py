"""Jobs: long requests that a background worker runs."""
