"""Bytes to typed rows: one reader for each publisher, and one for ordinary tables."""
