"""Routes of verdicts, standards, claims, notices and reports."""
