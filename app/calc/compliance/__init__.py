"""The WESM's forecast accuracy standards in `formulas`, and our early warning."""
