"""Report an upload's faults and warnings in a fixed order, however its rows were divided for loading.

The loader takes one owner at a time through every stage. What it finds is reported one stage at a time, as if all
owners had gone through each stage together.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum, auto
from typing import NamedTuple

from app.errors import ConflictError, ForbiddenError
from app.formats.findings import Findings


class Stage(IntEnum):
    """The stages of loading readings, in the order in which their findings are reported."""

    PLACING = auto()
    """Finding each row's owner, node and time."""
    PERMISSIONS = auto()
    NOMINATIONS = auto()
    DUPLICATES = auto()
    SUSPECTED_ERRORS = auto()
    WRITING = auto()
    METER_REPLACEMENT = auto()


class _DeferredRefusal(NamedTuple):
    stage: Stage
    rank: tuple[int, ...]
    error: ConflictError | ForbiddenError


class StagedFindings:
    """Separate `Findings` for each stage and rank, and the refusal that comes first. A rank orders a stage's owners."""

    def __init__(self) -> None:
        self._findings = defaultdict[tuple[int, ...], Findings](Findings)
        self._refusal: _DeferredRefusal | None = None
        self._unchecked: list[Findings] = []
        """The findings handed out since `will_be_refused` last looked, which saves it from going through them all."""
        self._has_faults = False

    def findings_for(self, stage: Stage, *rank: int) -> Findings:
        """Return the findings to add to for this stage and rank. Ask again after any call of `will_be_refused`."""
        findings = self._findings[stage, *rank]
        self._unchecked.append(findings)
        return findings

    @contextmanager
    def deferring_refusal(self, stage: Stage, *rank: int) -> Iterator[None]:
        """Hold back a ConflictError or ForbiddenError of the block, in case another owner has one that comes first."""
        try:
            yield
        except (ConflictError, ForbiddenError) as error:
            if self._refusal is None or (stage, rank) < (self._refusal.stage, self._refusal.rank):
                # The traceback would keep the rows in memory.
                self._refusal = _DeferredRefusal(stage, rank, error.with_traceback(None))

    def will_be_refused(self) -> bool:
        """Tell whether there is a fault or a deferred refusal yet, in which case nothing more need be written."""
        self._has_faults |= any(findings.faults for findings in self._unchecked)
        self._unchecked.clear()
        return self._has_faults or self._refusal is not None

    def merge_or_refuse(self, findings: Findings) -> None:
        """Add everything to `findings` in order, and raise the upload's refusal if it has one.

        A refusal from a stage before DUPLICATES comes first, then the faults, and then any later refusal.
        """
        if self._refusal and self._refusal.stage < Stage.DUPLICATES:
            raise self._refusal.error
        for stage_and_rank in sorted(self._findings):
            findings.merge(self._findings[stage_and_rank])
        findings.raise_if_faults()
        if self._refusal:
            raise self._refusal.error
