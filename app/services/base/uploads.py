"""A file that a caller has sent."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import IO

from app.config import MIB


@dataclass(frozen=True)
class Upload:
    """An uploaded file's content, as a seekable binary stream, with its name if the caller gave one."""

    content: IO[bytes]
    filename: str | None = None

    @cached_property
    def sha256(self) -> str:
        """The content's digest, in hexadecimal. Calculating it leaves the stream at its end."""
        self.content.seek(0)
        digest = hashlib.sha256()
        for chunk in iter(lambda: self.content.read(MIB), b""):
            digest.update(chunk)
        return digest.hexdigest()
