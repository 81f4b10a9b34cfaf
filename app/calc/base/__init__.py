"""What every calculation builds on: arrays with missing values (`arrays`), and the market clock (`clock`)."""
