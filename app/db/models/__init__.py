"""The tables. Alembic builds them from the migrations, and `alembic check` holds the two together."""

from app.db.models.access import ApiKey, AuditEntry, ConsoleSession, IdempotentRequest
from app.db.models.base import Base
from app.db.models.compliance import (
    ComplianceReport,
    Evidence,
    Exclusion,
    FinalBillingPeriod,
    Notice,
    ReportPublication,
    Standard,
    TransitionPeriod,
)
from app.db.models.ldf import LdfCell, LdfOverride, LossPercentage, NodalForecast, PredefinedLdf, Snapshot
from app.db.models.predispatch import FittedModel, PredispatchRun
from app.db.models.readings import ImportWithdrawal, MergedRow, Revision, Segment, Series
from app.db.models.registry import Area, CalendarDay, Node, Participant, Unit
from app.db.models.studies import Proposal, Study

__all__ = [
    "ApiKey",
    "Area",
    "AuditEntry",
    "Base",
    "CalendarDay",
    "ComplianceReport",
    "ConsoleSession",
    "Evidence",
    "Exclusion",
    "FinalBillingPeriod",
    "FittedModel",
    "IdempotentRequest",
    "ImportWithdrawal",
    "LdfCell",
    "LdfOverride",
    "LossPercentage",
    "MergedRow",
    "NodalForecast",
    "Node",
    "Notice",
    "Participant",
    "PredefinedLdf",
    "PredispatchRun",
    "Proposal",
    "ReportPublication",
    "Revision",
    "Segment",
    "Series",
    "Snapshot",
    "Standard",
    "Study",
    "TransitionPeriod",
    "Unit",
]
