"""Routes of screening, which flags doubtful readings."""
