"""Place rows that give a date and the number of a period in it."""

import numpy as np

from app.calc.base.arrays import Ints
from app.calc.base.clock import DAY_US, MINUTE_US, MarketClock
from app.db.series import Owner
from app.errors import InvalidInputError
from app.formats.findings import Findings
from app.formats.tables.batch import Batch
from app.services.readings.ingest.lengths import native_minutes, stated_minutes


def period_starts_us(owner: Owner, batch: Batch, findings: Findings) -> tuple[Ints, int]:
    """Each row's start, and the periods' length. They count from midnight, so a clock change adds or drops some."""
    assert batch.periods is not None
    kind, periods, last = batch.layout.kind, batch.periods, int(batch.periods.max())
    whole_day = next((minutes for minutes in (60, 30, 15, 5) if last * minutes in (23 * 60, 24 * 60, 25 * 60)), None)
    minutes = batch.layout.interval_minutes or whole_day or native_minutes(kind, owner)
    if minutes is None:
        raise InvalidInputError(
            f"The periods of {owner.code} do not make up a whole day, which would show their "
            "length. Pass interval_minutes."
        )

    clock = MarketClock(batch.layout.timezone) if batch.layout.timezone else owner.clock
    days_us = batch.times["interval_start"].us // DAY_US * DAY_US
    starts_us = clock.occurrences_us(days_us)[0] + (periods - 1) * minutes * MINUTE_US
    findings.faults_at(
        (periods < 1) | (starts_us >= clock.occurrences_us(days_us + DAY_US)[0]),
        lambda row: (
            f"{batch.place(row, 'period')}: that day has no such {minutes}-minute period. "
            "Number them from 1 at midnight."
        ),
    )
    return np.where(periods < 1, days_us, starts_us), stated_minutes(kind, owner, minutes)
