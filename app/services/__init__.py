"""A folder per subject and a module per job: load, calculate, store, audit.

Every function runs inside its caller's transaction.
"""
