"""Proposals from history for the factor manual's inputs: pre-defined factors, losses, sources and special days."""
