"""Tables of jobs, the long requests that a background worker runs. The task queue's own tables are procrastinate's."""

from datetime import datetime

from sqlalchemy import BigInteger, ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from app.db.models.base import Base, BigId, Document


class Job(Base):
    """One request that was queued for a worker, with its caller and its progress. A finished job has a `JobOutcome`."""

    __tablename__ = "jobs"
    __table_args__ = (Index(None, "kind", "subject", "id"),)

    id: Mapped[BigId]
    kind: Mapped[str]
    subject: Mapped[str | None]
    """An area's code, a report's id, a billing period or a file's name."""
    body: Mapped[Document]
    """The request's fields, as JSON."""
    created_at: Mapped[datetime]
    created_by: Mapped[str]
    role: Mapped[str]
    """The caller's role. The worker acts with this role, `api_key_id` and `participant_id`."""
    api_key_id: Mapped[int | None] = mapped_column(ForeignKey("api_keys.id"))
    participant_id: Mapped[int | None] = mapped_column(ForeignKey("participants.id"))
    dry_run: Mapped[bool] = mapped_column(server_default="false")
    started_at: Mapped[datetime | None]
    attempts: Mapped[int] = mapped_column(default=0)
    progress_pct: Mapped[float] = mapped_column(default=0)
    stage: Mapped[str | None]


class JobOutcome(Base):
    """How one job ended.

    The row commits together with the job's effect. Its primary key lets only one attempt, or a cancellation, succeed.
    """

    __tablename__ = "job_outcomes"
    __table_args__ = (Index(None, "finished_at"),)

    job_id: Mapped[int] = mapped_column(BigInteger, ForeignKey("jobs.id"), primary_key=True)
    status: Mapped[str]
    """`succeeded`, `failed` or `cancelled`."""
    finished_at: Mapped[datetime]
    result_url: Mapped[str | None]
    result: Mapped[Document | None] = mapped_column(deferred=True)
    """The result itself, but only if it is stored nowhere else."""
    problem: Mapped[Document | None]
    """The problem document of a job that failed."""


class JobUpload(Base):
    """One chunk of an import's file, stored until the job ends so that a worker on any machine can read it."""

    __tablename__ = "job_uploads"

    job_id: Mapped[int] = mapped_column(BigInteger, ForeignKey("jobs.id"), primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    """The chunk's order in the file."""
    content: Mapped[bytes]
