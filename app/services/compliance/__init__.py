"""Units' forecast accuracy: verdicts, all that bears on them, and reports."""
