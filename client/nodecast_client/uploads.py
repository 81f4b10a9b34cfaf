"""A path, bytes, an open file or a frame, as a stream that a retry can send again."""

import csv
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from nodecast_client.base import File
from nodecast_client.encoding import columns_of, is_frame


def name_of(file: File) -> str | None:
    """The name for the record, if it has one."""
    path = getattr(file, "name", None) if isinstance(file, io.IOBase) else file
    if not isinstance(path, str | os.PathLike):
        return None
    return "".join(filter(str.isprintable, Path(path).name)).strip()[-200:] or None


@contextmanager
def opened(file: File) -> Iterator[IO[bytes]]:
    """A file that the caller opened is sent from where it stands, and left open."""
    if isinstance(file, str | os.PathLike):
        with Path(file).open("rb") as stream:
            yield _seekable(stream)
    elif isinstance(file, bytes | bytearray | memoryview):
        yield io.BytesIO(file)
    elif is_frame(file):
        yield io.BytesIO(_csv_of(file))
    elif hasattr(file, "read"):
        yield _seekable(file)
    else:
        raise TypeError(f"Give a path, bytes, an open file or a frame, and not a {type(file).__name__}.")


def _seekable(stream: Any) -> IO[bytes]:
    """Text, and what can be read only once, is held in memory."""
    is_ready = isinstance(stream.read(0), bytes) and hasattr(stream, "seekable") and stream.seekable()
    if is_ready:
        ready: IO[bytes] = stream
        return ready
    content = stream.read()
    return io.BytesIO(content.encode() if isinstance(content, str) else content)


def _csv_of(frame: Any) -> bytes:
    # The service asks which end of an interval a bare `timestamp` marks, so that name guesses nothing.
    columns, text = columns_of(frame, "timestamp"), io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows(zip(*columns.values(), strict=True))
    return text.getvalue().encode()
