"""Jobs: long requests that a worker answers while the caller goes away.

`kinds` describes each kind of work, `jobs` is the caller's side, and `running` is the worker's. A job has ended once it
has a `JobOutcome`. There can be only one, so of two attempts, or of an attempt and a cancellation, only one commits.
"""
