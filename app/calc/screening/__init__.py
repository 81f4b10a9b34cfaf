"""Judging readings before any calculation uses them. No market document defines this, so all of it is our choice.

Most surprises are true. A reading is only flagged, and still used, unless other evidence contradicts it.
"""
