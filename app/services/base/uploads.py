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

    @cached_property
    def sha256(self) -> str:
        self.content.seek(0)
        digest = hashlib.sha256()
        while chunk := self.content.read(MIB):
            digest.update(chunk)
        return digest.hexdigest()
