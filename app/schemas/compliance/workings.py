"""The data for a workbook in which a unit's billing period can be recalculated. It is not part of the JSON API."""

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
    """The inputs, rules and results that a spreadsheet needs to recalculate one unit's billing period."""

    unit: UnitOut
    billing_period: str
    timezone: str
    as_of: datetime
    """The time as of which the data was read, on the area's clock."""
    limits: AccuracyLimits
    options: StandardOptions
    figures: Figures
    """Nodecast's own result for `intervals`, to compare with the spreadsheet's."""
    covers_whole_period: bool
    """False if another owner's intervals are left out."""
    intervals: "pl.DataFrame"
    """A row for each interval, with the fields of `ComplianceInterval` and `window_reason`, the ground of any approved
    window that covers it."""
