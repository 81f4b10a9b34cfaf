"""Five-minute marks that run across a clock change in New York."""

from datetime import datetime

from tests.support import STEP

FIRST = datetime(2024, 10, 17)
DAY = 288


def mark(k):
    return (datetime.fromisoformat(f"{FIRST.isoformat()}-04:00") + k * STEP).isoformat()
