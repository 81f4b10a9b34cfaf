"""Tables of the cycle, which forecasts an area automatically every five minutes."""

from datetime import datetime

from sqlalchemy import BigInteger, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from app.db.models.base import AreaKey, Base, Document


class Cycle(Base):
    """The settings of one area's cycle."""

    __tablename__ = "cycles"

    area_id: Mapped[AreaKey]
    enabled_at: Mapped[datetime | None]
    """When the cycle was switched on. Null while it is off."""
    demand_method: Mapped[str]
    factor_method: Mapped[str]
    deadline_seconds: Mapped[int]
    """How long after an interval starts to wait for its inputs, before forecasting with what there is."""
    excepted_loads_mw: Mapped[Document]
    """The forecast loads that are set for excepted nodes, by node code."""


class CycleInterval(Base):
    """The cycle's outcome for one interval of one area. The primary key stops an interval from being forecast twice."""

    __tablename__ = "cycle_intervals"

    area_id: Mapped[AreaKey]
    interval_end: Mapped[datetime] = mapped_column(primary_key=True)
    run_id: Mapped[int | None] = mapped_column(BigInteger, ForeignKey("predispatch_runs.id"), unique=True)
    quality: Mapped[str]
    """The forecast's quality, or `missed` if there is no run."""
    detail: Mapped[str | None]
    """Why the forecast is degraded or was missed."""
