"""A file that a caller has sent."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import IO

from app.config import MIB
from app.formats.text import Survey


class Arrival:
    """What is learnt of a file as it comes in, while there is time to spare."""

    def __init__(self) -> None:
        self.digest, self.survey = hashlib.sha256(), Survey()

    def add(self, chunk: bytes) -> None:
        self.digest.update(chunk)
        self.survey = self.survey.with_block(chunk)


@dataclass(frozen=True)
class Upload:
    content: IO[bytes]
    filename: str | None = None
    arrival: Arrival | None = None

    @cached_property
    def sha256(self) -> str:
        if self.arrival:
            return self.arrival.digest.hexdigest()
        self.content.seek(0)
        digest = hashlib.sha256()
        while chunk := self.content.read(4 * MIB):
            digest.update(chunk)
        return digest.hexdigest()
