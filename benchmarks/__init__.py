"""Speed, memory and accuracy, measured over HTTP against a real service.

docs/reference/performance.md has the results.
"""
