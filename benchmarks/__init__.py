"""Speed, memory and accuracy, measured over HTTP against a real service. docs/performance.md has the results."""
