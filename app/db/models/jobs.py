from datetime import datetime

from sqlalchemy import BigInteger, ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from app.db.models.base import Base, BigId, Document


class Job(Base):
    """A request that a worker answers. The queue itself is procrastinate's."""

    __tablename__ = "jobs"
    __table_args__ = (Index(None, "kind", "subject", "id"),)

    id: Mapped[BigId]
    kind: Mapped[str]
    subject: Mapped[str | None]
    """An area's code, a report's id, a billing period or a file's name."""
    body: Mapped[Document]
    created_at: Mapped[datetime]
    created_by: Mapped[str]
    role: Mapped[str]
    api_key_id: Mapped[int | None] = mapped_column(ForeignKey("api_keys.id"))
    participant_id: Mapped[int | None] = mapped_column(ForeignKey("participants.id"))
    dry_run: Mapped[bool] = mapped_column(server_default="false")
    started_at: Mapped[datetime | None]
    attempts: Mapped[int] = mapped_column(default=0)
    progress_pct: Mapped[float] = mapped_column(default=0)
    stage: Mapped[str | None]


class JobOutcome(Base):
    """It commits with the job's effect, and its key lets only one attempt, or a cancellation, have the last word."""

    __tablename__ = "job_outcomes"
    __table_args__ = (Index(None, "finished_at"),)

    job_id: Mapped[int] = mapped_column(BigInteger, ForeignKey("jobs.id"), primary_key=True)
    status: Mapped[str]
    finished_at: Mapped[datetime]
    result_url: Mapped[str | None]
    result: Mapped[Document | None] = mapped_column(deferred=True)
    """Only for a result that is stored nowhere else."""
    problem: Mapped[Document | None]


class JobUpload(Base):
    """A piece of an import's file, kept until the job ends so that a worker on any machine can read it."""

    __tablename__ = "job_uploads"

    job_id: Mapped[int] = mapped_column(BigInteger, ForeignKey("jobs.id"), primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    content: Mapped[bytes]
