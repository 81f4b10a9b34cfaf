"""The study of an area's metered losses against its assumed loss factor (section 2.2)."""

from typing import Annotated, Literal

from pydantic import Field

from app.schemas.base.common import Interval, LossPct, Number, Output, example
from app.schemas.studies.periods import Bin, Positive, StudyIn, StudyOut


class LossStudyIn(StudyIn):
    """A request to measure an area's losses from its `energy_balances` (section 2.2 of EMC's paper)."""

    model_config = example(start="2019-12-09", end="2019-12-10", assumed_loss_pct=0.6, reference_demand_mw=5000)

    assumed_loss_pct: LossPct | None = None
    """The loss factor to test, in %. The default is the area's `default_loss_pct`."""
    reference_demand_mw: Positive | None = None
    """The demand at which to state `gap_mw`, in MW. The default is the mean injection."""
    meter_tolerance_pct: Annotated[Number, Field(gt=0, le=100)] = 0.5
    """How far each meter may be out, in %. The paper gives 0.5% to 2.5%, by class of meter."""
    bin_width_pct: Positive | None = None
    """The width of the histogram's bins, in percentage points. The default is a round width that gives up to about 60
    bins."""


class LossFigures(Output):
    """Statistics of the periods' losses. A loss is (injection + import) - (withdrawal + export)."""

    mean_pct: float
    """The mean of the periods' losses, each in % of its injection."""
    stdev_pct: float | None
    """The sample standard deviation of the losses, in percentage points. Null for a single period."""
    median_pct: float
    """The median of the periods' losses, each in % of its injection."""


class NegativePeriod(Interval):
    """A period in which more energy was metered leaving the network than entering it."""

    loss_mw: float
    """The loss averaged over the period, in MW. It is negative."""
    loss_pct: float | None
    """The loss in % of the injection. Null if the injection is zero."""
    tolerance_needed_pct: float
    """How far every meter would have to be out, in % and all to the same effect, to cause this loss."""
    within_tolerance: bool
    """Whether `tolerance_needed_pct` is at most the study's `meter_tolerance_pct`."""


class NegativeLosses(Output):
    """The periods with a negative loss, which point to a metering anomaly."""

    mean_mw: float
    """The mean size of the negative losses, as a positive number of MW."""
    largest_mw: float
    """The size of the largest negative loss, as a positive number of MW."""
    periods_within_tolerance: int
    """How many of the negative losses the meters' tolerance could explain."""
    tolerance_could_explain: bool
    """Whether the meters' tolerance could explain every negative loss."""
    items: list[NegativePeriod]
    """The periods in time order: all of them, or the 10,000 with the largest negative losses."""


class LossStudyOut(LossFigures, StudyOut):
    """The stored result of a study of an area's losses (section 2.2 of EMC's paper)."""

    zero_injection_periods: int
    """How many periods have no injection, and so are left out of the percentages."""
    negative_periods: int
    """How many periods have a negative loss."""
    conclusive: bool
    """False if any loss is negative, if a contradicted reading was used, or if over 2% of the periods were set
    aside."""
    without_negative: LossFigures | None
    """The statistics without the negative losses, which the main ones include. Null if no period is left."""
    negative: NegativeLosses | None
    """The periods with a negative loss. Null if there are none."""
    meter_tolerance_pct: float
    """How far each meter was allowed to be out, in %."""
    assumed_loss_pct: float
    """The loss factor that was tested, in %."""
    reference_demand_mw: float
    """The demand at which `gap_mw` is stated, in MW."""
    gap_mw: float
    """Assumed less measured losses at the reference demand, in MW. Positive means that the factor overstates the
    losses."""
    recommendation: Literal["keep", "revise"]
    """`revise` if the study is conclusive and the measured mean differs from the assumed factor at two decimals.
    Otherwise `keep`."""
    recommended_loss_pct: float
    """The loss factor to use, in %: the assumed one for `keep`, or the measured mean to two decimals for `revise`."""
    recommendation_reason: str
    """The reason for the recommendation, in words."""
    bin_width_pct: float
    """The width of the histogram's bins, in percentage points."""
    histogram: list[Bin]
    """A histogram of the periods' losses, in % of injection."""
