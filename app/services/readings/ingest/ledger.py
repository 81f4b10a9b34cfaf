"""An upload is taken an owner at a time, but what turns up is reported a stage at a time, as if all came together."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum, auto

from app.errors import ConflictError, ForbiddenError
from app.formats.findings import Findings


class Stage(IntEnum):
    PLACING = auto()
    PERMITTING = auto()
    NOMINATING = auto()
    JOINING = auto()
    SLIPS = auto()
    WRITING = auto()
    METERS = auto()


class Ledger:
    def __init__(self) -> None:
        self._pages = defaultdict[tuple[int, ...], Findings](Findings)
        self._refusal: tuple[tuple[int, ...], ConflictError | ForbiddenError] | None = None
        self._open: list[Findings] = []
        self._has_faults = False

    def page(self, stage: Stage, *rank: int) -> Findings:
        self._open.append(page := self._pages[stage, *rank])
        return page

    @contextmanager
    def refusing(self, stage: Stage, *rank: int) -> Iterator[None]:
        """A refusal is put off, in case another owner has one that comes before it."""
        try:
            yield
        except (ConflictError, ForbiddenError) as refusal:
            if self._refusal is None or (stage, *rank) < self._refusal[0]:
                self._refusal = (stage, *rank), refusal.with_traceback(None)

    def is_doomed(self) -> bool:
        """Then nothing more need be written."""
        self._has_faults |= any(page.faults for page in self._open)
        self._open.clear()
        return self._has_faults or self._refusal is not None

    def close(self, findings: Findings) -> None:
        """Add it all to the findings, and refuse the upload if that is due."""
        if self._refusal and self._refusal[0][0] < Stage.JOINING:
            raise self._refusal[1]
        for rank in sorted(self._pages):
            findings.add(self._pages[rank])
        findings.refuse_if_faulty()
        if self._refusal:
            raise self._refusal[1]
