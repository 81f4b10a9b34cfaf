"""`nodecast import --watch`. It polls, since a network share sends no word of changes."""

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

from app.cli.remote import make_console, rewrite_options_as_flags, upload_filename
from app.errors import CommandError, replace_unprintable

if TYPE_CHECKING:
    from nodecast_client import Client

IMPORTED_FOLDER, REFUSED_FOLDER = "imported", "refused"
IGNORED_SUFFIXES = {".part", ".partial", ".filepart", ".crdownload", ".download", ".tmp", ".temp", ".ini", ".db"}
POLL_SECONDS = 1
MIN_UNCHANGED_SECONDS = 5
"""How long a file must go unchanged to be taken as whole."""
RETRY_SECONDS = 10


class _State(NamedTuple):
    modified_ns: int
    size: int
    inode: int
    changed_ns: int
    """Moving a file back changes this too."""


@dataclass
class WatchedFolder:
    folder: Path
    client: "Client"
    options: Mapping[str, Any]
    as_json: bool
    _seen: dict[Path, tuple[_State, float]] = field(default_factory=dict)
    """Each file's state, and since when it has had it."""

    def watch(self) -> None:
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        if not os.access(self.folder, os.W_OK):
            raise CommandError(f"{self.folder} must be writable, since each file is moved once it has been sent.")
        _say(f"Watching {self.folder}. Files move to {IMPORTED_FOLDER}/ or {REFUSED_FOLDER}/ there. Ctrl-C stops it.")
        while True:
            time.sleep(POLL_SECONDS if self.poll(time.monotonic()) else RETRY_SECONDS)

    def poll(self, now_seconds: float) -> bool:
        """Send what is whole, oldest first. False if the folder or the service is away."""
        if not self.folder.is_dir():
            _say(f"{self.folder} has gone. Waiting for it to come back.")
            return False
        states = {file: state for file in self._files() if (state := _state_of(file))}
        self._seen = {
            file: before if (before := self._seen.get(file)) and before[0] == state else (state, now_seconds)
            for file, state in states.items()
        }
        still = [file for file, (_, since) in self._seen.items() if now_seconds - since >= MIN_UNCHANGED_SECONDS]
        return all(self._send(file, states[file]) for file in sorted(still, key=lambda f: (states[f].modified_ns, f)))

    def _files(self) -> Iterator[Path]:
        for top, folders, names in os.walk(self.folder):
            own = (IMPORTED_FOLDER, REFUSED_FOLDER) if Path(top) == self.folder else ()
            folders[:] = [name for name in folders if name not in own and not name.startswith(".")]
            files = (Path(top, name) for name in names if not name.startswith((".", "~")))
            yield from (file for file in files if file.suffix.lower() not in IGNORED_SUFFIXES and file.is_file())

    def _send(self, file: Path, state: _State) -> bool:
        import httpx

        from nodecast_client import ProblemError
        from nodecast_client.transport import is_passing

        try:
            # A browser keeps an empty file under the final name while it downloads beside it.
            if _state_of(file) != state or _is_open_for_writing(file) or (not state.size and _has_a_draft(file)):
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
            self._refuse(file, state, rewrite_options_as_flags(str(error), self.options))
        except OSError as error:
            self._refuse(file, state, f"It cannot be read: {error.strerror}.")
        else:
            summary = f"{file}: import {result.id}, {result.rows_stored:,} stored, {result.rows_unchanged:,} unchanged."
            print(
                result.model_dump_json(exclude_unset=True) if self.as_json else replace_unprintable(summary), flush=True
            )
            for warning in result.warnings:
                _say(f"warning: {file}: {rewrite_options_as_flags(warning, self.options)}")
            self._move(file, state, IMPORTED_FOLDER)
            if not (earlier := self.folder / REFUSED_FOLDER / file.relative_to(self.folder)).exists():
                _reason_of(earlier).unlink(missing_ok=True)
        return True

    def _refuse(self, file: Path, state: _State, reason: str) -> None:
        if moved := self._move(file, state, REFUSED_FOLDER):
            _reason_of(moved).write_text(reason + "\n", "utf-8", "backslashreplace")
            _say(f"refused: {file}: {reason}")

    def _move(self, file: Path, state: _State, to: str) -> Path | None:
        """One that has changed since it was sent stays, to be sent again. Nothing is overwritten."""
        if _state_of(file) != state:
            return None
        wanted = self.folder / to / file.relative_to(self.folder)
        wanted.parent.mkdir(parents=True, exist_ok=True)
        names = chain([wanted], (wanted.with_stem(f"{wanted.stem} ({k})") for k in count(1)))
        return file.rename(next(name for name in names if not name.exists()))


def _reason_of(file: Path) -> Path:
    return file.with_name(os.fsdecode(os.fsencode(file.name)[:240]) + ".reason.txt")


def _state_of(file: Path) -> _State | None:
    try:
        found = file.stat()
    except OSError:
        return None
    return _State(found.st_mtime_ns, found.st_size, found.st_ino, found.st_ctime_ns)


def _has_a_draft(file: Path) -> bool:
    return any(other.suffix in IGNORED_SUFFIXES and other.name.startswith(file.stem) for other in file.parent.iterdir())


def _is_open_for_writing(file: Path) -> bool:
    """A writer may pause for longer than we wait. Linux refuses a read lease on a file that one still has open."""
    with file.open("rb") as stream:
        try:
            fcntl.fcntl(stream, fcntl.F_SETSIG, signal.SIGURG)  # Harmless, unlike the usual word of a broken lease.
            fcntl.fcntl(stream, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        except BlockingIOError:
            return _is_local(file)
        except (OSError, AttributeError):  # Another user's file, or another system.
            return False
    return False


def _is_local(file: Path) -> bool:
    """Over NFS and SMB a lease is refused for other reasons too."""
    import psutil

    mounts = [mount for mount in psutil.disk_partitions(all=True) if file.resolve().is_relative_to(mount.mountpoint)]
    return not mounts or not max(mounts, key=lambda mount: len(mount.mountpoint)).fstype.startswith(
        ("nfs", "cifs", "smb")
    )


def _say(message: str) -> None:
    make_console(stderr=True).print(replace_unprintable(message), soft_wrap=True)
