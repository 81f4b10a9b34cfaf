from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

from app.calc.compliance.formulas import AccuracyLimits
from app.calc.compliance.options import StandardOptions
from app.schemas.compliance.verdicts import Figures
from app.schemas.registry.units import UnitOut

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True)
class Workings:
    """All that a spreadsheet needs to work out one unit's billing period again."""

    unit: UnitOut
    billing_period: str
    timezone: str
    as_of: datetime
    limits: AccuracyLimits
    options: StandardOptions
    figures: Figures
    covers_whole_period: bool
    """False if another owner's intervals are left out."""
    intervals: "pl.DataFrame"
    """The fields of a ComplianceInterval, and `window_reason`."""
