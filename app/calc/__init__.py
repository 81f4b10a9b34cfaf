"""The market documents' mathematics, as pure functions on NumPy arrays. NaN marks a missing value."""
