"""Bytes to typed rows: one reader for each publisher, and one for ordinary tables.

`upload` is the way in. Beside the folders stands only what all of them share, and the way out.
"""
