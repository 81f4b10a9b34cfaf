"""A file that a caller has sent."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import IO

from app.config import MIB


@dataclass(frozen=True)
class Upload:
    content: IO[bytes]
    filename: str | None = None
    known_sha256: str | None = None
    """If it was worked out as the file came in."""

    @cached_property
    def sha256(self) -> str:
        if self.known_sha256:
            return self.known_sha256
        self.content.seek(0)
        digest = hashlib.sha256()
        while chunk := self.content.read(4 * MIB):
            digest.update(chunk)
        return digest.hexdigest()
