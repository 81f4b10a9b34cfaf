from datetime import datetime

from sqlalchemy import Index
from sqlalchemy.orm import Mapped, mapped_column

from app.db.models.base import AreaId, AreaKey, Base, BigId, Document


class PredispatchRun(Base):
    __tablename__ = "predispatch_runs"
    __table_args__ = (Index(None, "area_id", "id"), Index(None, "area_id", "first_interval_end"))

    id: Mapped[BigId]
    area_id: Mapped[AreaId]
    method: Mapped[str]
    first_interval_end: Mapped[datetime]
    created_at: Mapped[datetime]
    created_by: Mapped[str]
    document: Mapped[Document]


class FittedModel(Base):
    """A cache. Any row can be deleted, and is then fitted again."""

    __tablename__ = "fitted_models"

    area_id: Mapped[AreaKey]
    inputs_sha256: Mapped[bytes] = mapped_column(primary_key=True)
    created_at: Mapped[datetime]
    arrays: Mapped[bytes]
    """A NumPy .npz archive."""
    purpose: Mapped[str | None]
    """The same for models that can stand in for one another. Null if there was too little to fit."""
    day: Mapped[int | None]
    """The day before which it learnt, counted from 1970."""
