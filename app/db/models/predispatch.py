from datetime import datetime

from sqlalchemy import Index
from sqlalchemy.orm import Mapped

from app.db.models.base import AreaId, Base, BigId, Document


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
