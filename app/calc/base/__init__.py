"""Arrays with missing values, and the market clock."""
