"""From a grid of cells to typed rows: finding the header, and what each column means."""
