"""Routes that store readings, from files or JSON rows, and read them back."""
