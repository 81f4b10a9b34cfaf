"""`nodecast import --watch`, which imports each file that arrives in a folder.

The folder is polled, since a network share sends no notice of changes.
"""

import fcntl
import hashlib
import os
import signal
import sys
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from app.cli.remote import describe_refusal, make_console, rewrite_options_as_flags, upload_filename
from app.errors import CommandError, replace_unprintable

if TYPE_CHECKING:
    from nodecast_client import Client
    from nodecast_client.models import ImportOut

IMPORTED_FOLDER = "imported"
REFUSED_FOLDER = "refused"
IGNORED_SUFFIXES = {".part", ".partial", ".filepart", ".crdownload", ".download", ".tmp", ".temp", ".ini", ".db"}
"""Files that are never imported. `_has_partial_download` also takes any of these for an unfinished download."""
POLL_SECONDS = 1
MIN_UNCHANGED_SECONDS = 5
"""How long a file must go unchanged to be taken as whole."""
RETRY_SECONDS = 10


class _State(NamedTuple):
    """What tells that a file has changed. Its repr, class name and all, is part of the import's Idempotency-Key."""

    modified_ns: int
    size: int
    inode: int
    changed_ns: int
    """Moving a file back changes this too."""


@dataclass
class WatchedFolder:
    """A folder whose files are imported once they are complete, and then moved to imported/ or refused/."""

    folder: Path
    client: "Client"
    options: Mapping[str, Any]
    as_json: bool
    _seen: dict[Path, tuple[_State, float]] = field(default_factory=dict)
    """Each file's state, and since when it has had it."""

    def watch(self) -> None:
        """Poll the folder until the process is stopped."""
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        if not os.access(self.folder, os.W_OK):
            raise CommandError(f"{self.folder} must be writable, since each file is moved once it has been sent.")
        _say(f"Watching {self.folder}. Files move to {IMPORTED_FOLDER}/ or {REFUSED_FOLDER}/ there. Ctrl-C stops it.")
        while True:
            is_working = self.poll(time.monotonic())
            time.sleep(POLL_SECONDS if is_working else RETRY_SECONDS)

    def poll(self, now_seconds: float) -> bool:
        """Import the files that have stopped changing, oldest first. Return False if the folder or service is away."""
        if not self.folder.is_dir():
            _say(f"{self.folder} has gone. Waiting for it to come back.")
            return False
        self._note_changes(now_seconds)
        ready = []
        for file, (state, since_seconds) in self._seen.items():
            if now_seconds - since_seconds >= MIN_UNCHANGED_SECONDS:
                ready.append((state.modified_ns, file, state))
        return all(self._send(file, state) for _, file, state in sorted(ready))

    def _note_changes(self, now_seconds: float) -> None:
        """Record each file's state, restarting its wait if that has changed, and forget the files that have gone."""
        seen = {}
        for file in self._files():
            state = _state_of(file)
            if state is None:
                continue
            earlier_state, since_seconds = self._seen.get(file, (None, now_seconds))
            seen[file] = (state, since_seconds if state == earlier_state else now_seconds)
        self._seen = seen

    def _files(self) -> Iterator[Path]:
        """Yield the files that wait to be imported, leaving out hidden ones and unfinished downloads."""
        for top, folders, names in os.walk(self.folder):
            own = (IMPORTED_FOLDER, REFUSED_FOLDER) if Path(top) == self.folder else ()
            folders[:] = [name for name in folders if name not in own and not name.startswith(".")]
            files = (Path(top, name) for name in names if not name.startswith((".", "~")))
            yield from (file for file in files if file.suffix.lower() not in IGNORED_SUFFIXES and file.is_file())

    def _send(self, file: Path, state: _State) -> bool:
        """Import one file and move it, unless it is still being written. Return False if the service is away."""
        import httpx

        from nodecast_client import ProblemError
        from nodecast_client.transport import is_passing

        try:
            if _is_being_written(file, state):
                return True
            # A watcher that was stopped in the middle then learns of the same import, and does not make another.
            key = hashlib.sha256(repr((file.name, state, self.options)).encode()).hexdigest()
            result = self.client.import_file(file, filename=upload_filename(file), idempotency_key=key, **self.options)
        except (httpx.TransportError, ProblemError) as error:
            if isinstance(error, ProblemError) and error.status == 401:
                raise
            if is_passing(error):
                _say(f"{file} waits, since the service is not answering: {error}")
                return False
            reason = describe_refusal(error.problem) if isinstance(error, ProblemError) else str(error)
            self._refuse(file, state, reason)
        except OSError as error:
            self._refuse(file, state, f"It cannot be read: {error.strerror}.")
        else:
            self._accept(file, state, result)
        return True

    def _accept(self, file: Path, state: _State, result: "ImportOut") -> None:
        """Report an import, move its file to imported/, and delete the reason for any earlier refusal of that file."""
        if self.as_json:
            print(result.model_dump_json(exclude_unset=True), flush=True)
        else:
            summary = f"{file}: import {result.id}, {result.rows_stored:,} stored, {result.rows_unchanged:,} unchanged."
            print(replace_unprintable(summary), flush=True)
        for warning in result.warnings:
            _say(f"warning: {file}: {rewrite_options_as_flags(warning, self.options)}")
        self._move(file, state, IMPORTED_FOLDER)
        refused_copy = self.folder / REFUSED_FOLDER / file.relative_to(self.folder)
        if not refused_copy.exists():
            _reason_of(refused_copy).unlink(missing_ok=True)

    def _refuse(self, file: Path, state: _State, reason: str) -> None:
        """Move a file to refused/, and write the reason beside it."""
        moved = self._move(file, state, REFUSED_FOLDER)
        if moved:
            _reason_of(moved).write_text(reason + "\n", "utf-8", "backslashreplace")
            _say(f"refused: {file}: {reason}")

    def _move(self, file: Path, state: _State, to: str) -> Path | None:
        """Move a file to a subfolder, under a name that is free there, and return its new path.

        A file that has changed since it was sent stays where it is, to be sent again, and None is returned.
        """
        if _state_of(file) != state:
            return None
        wanted = self.folder / to / file.relative_to(self.folder)
        wanted.parent.mkdir(parents=True, exist_ok=True)
        names = chain([wanted], (wanted.with_stem(f"{wanted.stem} ({number})") for number in count(1)))
        return file.rename(next(name for name in names if not name.exists()))


def _reason_of(file: Path) -> Path:
    """Return the path of the file that says why this one was refused. Its name must fit in 255 bytes."""
    return file.with_name(os.fsdecode(os.fsencode(file.name)[:240]) + ".reason.txt")


def _state_of(file: Path) -> _State | None:
    try:
        found = file.stat()
    except OSError:
        return None
    return _State(found.st_mtime_ns, found.st_size, found.st_ino, found.st_ctime_ns)


def _is_being_written(file: Path, state: _State) -> bool:
    if _state_of(file) != state or _is_open_for_writing(file):
        return True
    # A browser keeps an empty file under the final name while it downloads beside it.
    return state.size == 0 and _has_partial_download(file)


def _has_partial_download(file: Path) -> bool:
    return any(other.suffix in IGNORED_SUFFIXES and other.name.startswith(file.stem) for other in file.parent.iterdir())


def _is_open_for_writing(file: Path) -> bool:
    """Tell whether a program still has the file open for writing, in which case Linux refuses a read lease on it.

    A writer may pause for longer than MIN_UNCHANGED_SECONDS, so waiting alone is not enough.
    """
    with file.open("rb") as stream:
        try:
            # A writer that breaks the lease would send this process SIGIO, which kills it. SIGURG is ignored.
            fcntl.fcntl(stream, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(stream, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        except BlockingIOError:
            return _is_local(file)
        except (OSError, AttributeError):  # Another user's file, or another system.
            return False
    return False


def _is_local(file: Path) -> bool:
    """Tell whether the file is on a local disk. Over NFS and SMB a lease is refused for other reasons too."""
    import psutil

    mounts = [mount for mount in psutil.disk_partitions(all=True) if file.resolve().is_relative_to(mount.mountpoint)]
    if not mounts:
        return True
    innermost = max(mounts, key=lambda mount: len(mount.mountpoint))
    return not innermost.fstype.startswith(("nfs", "cifs", "smb"))


def _say(message: str) -> None:
    make_console(stderr=True).print(replace_unprintable(message), soft_wrap=True)
