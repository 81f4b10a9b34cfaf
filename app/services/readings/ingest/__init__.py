"""The steps from typed rows to stored readings: owners, timing, cells. Each works on whole columns."""
