"""The SQLAlchemy classes of Nodecast's tables, in a module for each subject.

The migrations build the real schema, so a change here needs a migration. `alembic check` verifies that the two agree.
A column whose name ends in `_us` is an instant in microseconds since 1970 UTC.
"""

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
    UnitTally,
)
from app.db.models.cycle import Cycle, CycleInterval
from app.db.models.history import (
    AreaVersion,
    CalendarDayVersion,
    LdfReplay,
    LossPercentageVersion,
    NodeVersion,
    PredefinedLdfVersion,
    UnitVersion,
)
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
from app.db.models.market_reports import DispatchInstruction, Nomination, RegisteredCapacity, ScheduledOutage
from app.db.models.predispatch import FittedModel, PredispatchRun
from app.db.models.readings import (
    ImportWithdrawal,
    PackedRepeats,
    PackedRow,
    Repeat,
    Revision,
    Segment,
    Series,
)
from app.db.models.registry import Area, CalendarDay, Node, OwnerChange, Participant, Unit
from app.db.models.screening import AreaEvent, EarlyImport, ReadingDecision, SnapshotFlags
from app.db.models.studies import Proposal, Study

__all__ = [
    "Alert",
    "ApiKey",
    "Area",
    "AreaEvent",
    "AreaVersion",
    "AuditEntry",
    "Base",
    "CalendarDay",
    "CalendarDayVersion",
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
    "LdfReplay",
    "LdfState",
    "LoadTransfer",
    "LockedBillingPeriod",
    "LossPercentage",
    "LossPercentageVersion",
    "NodalForecast",
    "Node",
    "NodeVersion",
    "Nomination",
    "Notice",
    "OwnerChange",
    "PackedRepeats",
    "PackedRow",
    "Participant",
    "PredefinedLdf",
    "PredefinedLdfVersion",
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
    "UnitTally",
    "UnitVersion",
]
