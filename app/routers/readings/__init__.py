"""Routes that take readings in and give them back."""
