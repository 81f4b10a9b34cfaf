"""What the service should say of one hourly solar unit of 100 MW, worked out with plain dictionaries."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from statistics import fmean

import numpy as np

YEAR_START = datetime(2024, 12, 26, tzinfo=UTC)
HOUR = timedelta(hours=1)
METER_LENGTHS = (60, 30, 15)
MAPE_LIMIT_PCT = 18
PERC95_LIMIT_PCT = 30


def hour_of(start):
    return start.replace(minute=0, second=0)


def parts_of(hour, minutes):
    """Give the keys of the meter readings of one length that make up an hour."""
    return [(hour + timedelta(minutes=offset), minutes) for offset in range(0, 60, minutes)]


@dataclass
class Model:
    """The imports and exclusions that stand, by id and in order. Withdrawing one is deleting it."""

    meter_imports: dict = field(default_factory=dict)
    """Each is MWh by (start, minutes)."""
    projection_imports: dict = field(default_factory=dict)
    """Each is MW by (start, minutes), for both ends of the hour."""
    exclusions: dict = field(default_factory=dict)
    """Each is a start and an end."""

    def copy(self):
        return Model(dict(self.meter_imports), dict(self.projection_imports), dict(self.exclusions))

    def projections(self):
        return {key: mw for sent in self.projection_imports.values() for key, mw in sent.items()}

    def meters(self):
        """Apply the imports in turn. Once an import has made an hour whole at its length, other lengths go."""
        held = {}
        for sent in self.meter_imports.values():
            held |= sent
            for hour, minutes in {(hour_of(start), minutes) for start, minutes in sent}:
                if all(key in held for key in parts_of(hour, minutes)):
                    replaced = [key for other in METER_LENGTHS if other != minutes for key in parts_of(hour, other)]
                    for key in replaced:
                        held.pop(key, None)
        return held

    def hourly_meters(self):
        held = self.meters()
        whole = {}
        for hour, minutes in {(hour_of(start), minutes) for start, minutes in held}:
            if all(key in held for key in parts_of(hour, minutes)):
                whole[hour] = sum(held[key] for key in parts_of(hour, minutes))
        return whole

    def verdict(self, now):
        projected = self.projections()
        metered = self.hourly_meters()
        hours = [YEAR_START + k * HOUR for k in range((now - YEAR_START) // HOUR)]
        windows = self.exclusions.values()
        counted = [hour for hour in hours if not any(start < hour + HOUR and hour < end for start, end in windows)]
        # At 100 MW for one hour, an error in MWh is also one in percent.
        errors_pct = [abs(projected[h, 60] - metered[h]) for h in counted if (h, 60) in projected and h in metered]
        counts = {
            "expected": len(hours),
            "used": len(errors_pct),
            "excluded": len(hours) - len(counted),
            "missing": len(counted) - len(errors_pct),
        }
        if not errors_pct:
            return {"status": "no_data", "mape_pct": None, "perc95_pct": None} | counts
        mape_pct = fmean(errors_pct)
        perc95_pct = float(np.percentile(errors_pct, 95, method="weibull"))
        complies = round(mape_pct, 9) < MAPE_LIMIT_PCT and round(perc95_pct, 9) < PERC95_LIMIT_PCT
        status = "compliant" if complies else "non_compliant"
        return {"status": status, "mape_pct": mape_pct, "perc95_pct": perc95_pct} | counts
