"""A file that a caller has sent."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import IO, Any

from app.capacity.spare import SpareWork
from app.config import MIB
from app.formats.arriving import Progress


class Arrival:
    """Write a file as it comes in, and learn what can be learnt of it while there is time to spare."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.digest, self.progress = file, hashlib.sha256(), Progress()

    def write(self, chunk: bytes) -> None:
        self.file.write(chunk)
        self.file.flush()
        self.progress.add(chunk)
        self.digest.update(chunk)


@dataclass(frozen=True)
class Upload:
    content: IO[bytes]
    filename: str | None = None
    arrival: Arrival | None = None
    early: SpareWork[Any] | None = None
    """What was begun on it while it arrived."""

    @cached_property
    def sha256(self) -> str:
        if self.arrival:
            return self.arrival.digest.hexdigest()
        self.content.seek(0)
        digest = hashlib.sha256()
        while chunk := self.content.read(4 * MIB):
            digest.update(chunk)
        return digest.hexdigest()
