"""Verdicts, standards, claims, notices and reports."""
