"""A reader for each publisher's own layout, known by its header."""
