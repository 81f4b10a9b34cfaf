"""The tables. Alembic builds them from the migrations, and `alembic check` holds the two together."""

from app.db.models.access import ApiKey, AuditEntry, ClockMark, ConsoleSession, IdempotentRequest, KeyLease
from app.db.models.alerts import Alert, Delivery, Subscription
from app.db.models.base import Base
from app.db.models.compliance import (
    ComplianceReport,
    Evidence,
    Exclusion,
    FinalBillingPeriod,
    LockedBillingPeriod,
    Notice,
    ReportPublication,
    Standard,
    TransitionPeriod,
)
from app.db.models.cycle import Cycle, CycleInterval
from app.db.models.jobs import Job, JobOutcome, JobUpload
from app.db.models.ldf import (
    LdfCell,
    LdfCheckpoint,
    LdfCheckpointCell,
    LdfOverride,
    LdfState,
    LoadTransfer,
    LossPercentage,
    NodalForecast,
    PredefinedLdf,
    Snapshot,
)
from app.db.models.predispatch import FittedModel, PredispatchRun
from app.db.models.readings import ImportWithdrawal, MergedRow, Repeat, Revision, Segment, Series
from app.db.models.registry import Area, CalendarDay, Node, OwnerChange, Participant, Unit
from app.db.models.reported import DispatchInstruction, Nomination, RegisteredCapacity, ScheduledOutage
from app.db.models.screening import AreaEvent, EarlyImport, ReadingDecision, SnapshotFlags
from app.db.models.studies import Proposal, Study

__all__ = [
    "Alert",
    "ApiKey",
    "Area",
    "AreaEvent",
    "AuditEntry",
    "Base",
    "CalendarDay",
    "ClockMark",
    "ComplianceReport",
    "ConsoleSession",
    "Cycle",
    "CycleInterval",
    "Delivery",
    "DispatchInstruction",
    "EarlyImport",
    "Evidence",
    "Exclusion",
    "FinalBillingPeriod",
    "FittedModel",
    "IdempotentRequest",
    "ImportWithdrawal",
    "Job",
    "JobOutcome",
    "JobUpload",
    "KeyLease",
    "LdfCell",
    "LdfCheckpoint",
    "LdfCheckpointCell",
    "LdfOverride",
    "LdfState",
    "LoadTransfer",
    "LockedBillingPeriod",
    "LossPercentage",
    "MergedRow",
    "NodalForecast",
    "Node",
    "Nomination",
    "Notice",
    "OwnerChange",
    "Participant",
    "PredefinedLdf",
    "PredispatchRun",
    "Proposal",
    "ReadingDecision",
    "RegisteredCapacity",
    "Repeat",
    "ReportPublication",
    "Revision",
    "ScheduledOutage",
    "Segment",
    "Series",
    "Snapshot",
    "SnapshotFlags",
    "Standard",
    "Study",
    "Subscription",
    "TransitionPeriod",
    "Unit",
]
