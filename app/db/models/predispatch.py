"""Tables of demand forecasts, and of the adaptive methods' fitted models."""

from datetime import datetime

from sqlalchemy import Index
from sqlalchemy.orm import Mapped, mapped_column

from app.db.models.base import AreaId, AreaKey, Base, BigId, Document


class PredispatchRun(Base):
    """One pre-dispatch forecast of an area's demand, frozen in `document`."""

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
    """One cached model of an adaptive method, for one area. Any row can be deleted, and is then fitted again."""

    __tablename__ = "fitted_models"

    area_id: Mapped[AreaKey]
    inputs_sha256: Mapped[bytes] = mapped_column(primary_key=True)
    """A digest that identifies the model's inputs, so that a changed input needs no invalidation."""
    created_at: Mapped[datetime]
    arrays: Mapped[bytes]
    """A NumPy .npz archive."""
    purpose: Mapped[str | None]
    """A label shared by models that can stand in for one another. Null if there was too little data to fit."""
    day: Mapped[int | None]
    """The day before which the model's training data ends, in days since 1970."""
