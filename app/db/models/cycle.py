from datetime import datetime

from sqlalchemy import BigInteger, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from app.db.models.base import AreaKey, Base, Document


class Cycle(Base):
    __tablename__ = "cycles"

    area_id: Mapped[AreaKey]
    enabled_at: Mapped[datetime | None]
    """Null while it is off."""
    demand_method: Mapped[str]
    factor_method: Mapped[str]
    deadline_seconds: Mapped[int]
    excepted_loads_mw: Mapped[Document]


class CycleInterval(Base):
    """What the cycle did for one interval. Its key is why no interval gets two forecasts."""

    __tablename__ = "cycle_intervals"

    area_id: Mapped[AreaKey]
    interval_end: Mapped[datetime] = mapped_column(primary_key=True)
    run_id: Mapped[int | None] = mapped_column(BigInteger, ForeignKey("predispatch_runs.id"), unique=True)
    quality: Mapped[str]
    """The forecast's, or `missed` if there is no run."""
    detail: Mapped[str | None]
