from typing import Annotated, Literal

from pydantic import Field

from app.schemas.base.common import Interval, LossPct, Number, Output, example
from app.schemas.studies.periods import Bin, Positive, StudyIn, StudyOut


class LossStudyIn(StudyIn):
    model_config = example(start="2019-12-09", end="2019-12-10", assumed_loss_pct=0.6, reference_demand_mw=5000)

    assumed_loss_pct: LossPct | None = None
    """The default is the area's `default_loss_pct`."""
    reference_demand_mw: Positive | None = None
    """The demand at which to state the gap. The default is the mean injection."""
    meter_tolerance_pct: Annotated[Number, Field(gt=0, le=100)] = 0.5
    """How far each meter may be out. The paper gives 0.5% to 2.5%, by class."""
    bin_width_pct: Positive | None = None


class LossFigures(Output):
    mean_pct: float
    stdev_pct: float | None
    median_pct: float


class NegativePeriod(Interval):
    loss_mw: float
    loss_pct: float | None
    tolerance_needed_pct: float
    """How far every meter would have to be out, all the same way, to cause it."""
    within_tolerance: bool


class NegativeLosses(Output):
    mean_mw: float
    largest_mw: float
    """Both are sizes, and so positive."""
    periods_within_tolerance: int
    tolerance_could_explain: bool
    """Whether that is all of them."""
    items: list[NegativePeriod]
    """In time order: all of them, or the 10,000 largest."""


class LossStudyOut(LossFigures, StudyOut):
    zero_injection_periods: int
    """Left out of the percentages."""
    negative_periods: int
    conclusive: bool
    """False while any loss is negative, or while readings that cannot be true are included or are over 2% of all."""
    without_negative: LossFigures | None
    """The headline figures include the negative periods, and these do not."""
    negative: NegativeLosses | None
    meter_tolerance_pct: float
    assumed_loss_pct: float
    reference_demand_mw: float
    gap_mw: float
    """Assumed less measured losses, at the reference demand."""
    recommendation: Literal["keep", "revise"]
    recommended_loss_pct: float
    recommendation_reason: str
    bin_width_pct: float
    histogram: list[Bin]
    """Of the loss percentages."""
