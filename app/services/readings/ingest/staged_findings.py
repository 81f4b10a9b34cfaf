"""An upload is taken an owner at a time, but what turns up is reported a stage at a time, as if all came together."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum, auto

from app.errors import ConflictError, ForbiddenError
from app.formats.findings import Findings


class Stage(IntEnum):
    PLACING = auto()
    PERMISSIONS = auto()
    NOMINATIONS = auto()
    DUPLICATES = auto()
    SUSPECTED_ERRORS = auto()
    WRITING = auto()
    METER_REPLACEMENT = auto()


class StagedFindings:
    def __init__(self) -> None:
        self._pages = defaultdict[tuple[int, ...], Findings](Findings)
        self._refusal: tuple[tuple[int, ...], ConflictError | ForbiddenError] | None = None
        self._open: list[Findings] = []
        self._has_faults = False

    def findings_for(self, stage: Stage, *rank: int) -> Findings:
        self._open.append(page := self._pages[stage, *rank])
        return page

    @contextmanager
    def deferring_refusal(self, stage: Stage, *rank: int) -> Iterator[None]:
        """A refusal is put off, in case another owner has one that comes before it."""
        try:
            yield
        except (ConflictError, ForbiddenError) as refusal:
            if self._refusal is None or (stage, *rank) < self._refusal[0]:
                self._refusal = (stage, *rank), refusal.with_traceback(None)

    def will_be_refused(self) -> bool:
        """Then nothing more need be written."""
        self._has_faults |= any(page.faults for page in self._open)
        self._open.clear()
        return self._has_faults or self._refusal is not None

    def merge_or_refuse(self, findings: Findings) -> None:
        """Add it all to the findings, and refuse the upload if that is due."""
        if self._refusal and self._refusal[0][0] < Stage.DUPLICATES:
            raise self._refusal[1]
        for rank in sorted(self._pages):
            findings.merge(self._pages[rank])
        findings.raise_if_faults()
        if self._refusal:
            raise self._refusal[1]
