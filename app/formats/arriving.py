"""Read a text while it is still being sent. Whatever is asked of a part that has not come waits for it."""

import io
import os
import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any

from app.formats.text import Fact, Survey, Text

LOOK_UP_SECONDS = 0.05


class UnusualTextError(Exception):
    """It is not as was supposed, so all that has been made of it is void."""


class Progress:
    """Of a file that one thread writes, for another."""

    def __init__(self) -> None:
        self.size_bytes, self.survey = 0, Survey()
        self._wanted_bytes, self._has_come = 0, threading.Event()

    def add(self, block: bytes) -> None:
        """Once it is in the file."""
        self.survey = self.survey.with_block(block)
        self.size_bytes += len(block)
        if self.size_bytes >= self._wanted_bytes:
            self._has_come.set()

    def wait_for(self, size_bytes: int, meanwhile: Callable[[], None]) -> None:
        self._wanted_bytes = size_bytes
        while self.size_bytes < size_bytes:
            meanwhile()
            self._has_come.wait(LOOK_UP_SECONDS)
            self._has_come.clear()


class ArrivingText(Text):
    """Nothing that is read from it holds until `confirm` has passed."""

    def __init__(
        self, descriptor: int, size_bytes: int, progress: Progress, *, line_bytes: int, meanwhile: Callable[[], None]
    ) -> None:
        """`size_bytes` is what the sender has declared. `meanwhile` is called during a wait, and may end it."""
        self._progress, self._meanwhile = progress, meanwhile
        self._supposed: list[tuple[Any, Callable[[], Any]]] = []
        self._is_in_doubt = False
        super().__init__(_Lines(_Coming(descriptor, size_bytes, self._wait_for), line_bytes), size_bytes)

    @property
    def is_whole(self) -> bool:
        return self._progress.size_bytes >= self.size_bytes

    @cached_property
    def survey(self) -> Survey:
        self._wait_for(self.size_bytes)
        return self._progress.survey

    def suppose(self, usual: Fact, tell: Callable[[], Fact]) -> Fact:
        if self.is_whole:
            return tell()
        self._supposed.append((usual, tell))
        return usual

    def read(self, start: int, size_bytes: int) -> bytes:
        if self._supposed and self.is_whole:  # Some of them are limits, and no more work should be done past those.
            self.confirm()
        return super().read(start, size_bytes)

    def _wait_for(self, end: int) -> None:
        self._progress.wait_for(min(end, self.size_bytes), self._meanwhile)

    def confirm(self) -> None:
        self._wait_for(self.size_bytes)
        supposed, self._supposed, was_in_doubt, self._is_in_doubt = self._supposed, [], self._is_in_doubt, True
        if was_in_doubt or any(tell() != usual for usual, tell in supposed):
            raise UnusualTextError
        self._is_in_doubt = False


class _Coming(io.RawIOBase):
    def __init__(self, descriptor: int, size_bytes: int, wait_for: Callable[[int], None]) -> None:
        self._descriptor, self._size_bytes, self._wait_for, self._position = descriptor, size_bytes, wait_for, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size_bytes}[whence]
        return self._position

    def readinto(self, room: Any) -> int:
        self._wait_for(self._position + len(room))
        self._position += (count := os.preadv(self._descriptor, [room], self._position))
        return count


class _Lines(io.BufferedReader):
    """The length of its lines has not been checked yet."""

    def __init__(self, raw: _Coming, line_bytes: int) -> None:
        super().__init__(raw)
        self._line_bytes = line_bytes

    def readline(self, size: int | None = -1) -> bytes:
        most = self._line_bytes + 2
        if len(line := super().readline(most if size is None or size < 0 else min(size, most))) == most:
            raise UnusualTextError
        return line
