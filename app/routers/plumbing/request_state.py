"""What the plumbing keeps about one request while it is being answered."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from io import BytesIO
from typing import IO

from fastapi import Request

from app.errors import UnavailableError
from app.services.base.context import Caller


class CommitPermit:
    """Decides between a request's commit and whatever would stop it, so that no stored work is reported as failed.

    There is one token, and whichever side takes it first wins. `take_token` returns True to its first caller only.
    """

    def __init__(self, take_token: Callable[[], bool] | None = None) -> None:
        self._take_token = take_token or partial(threading.Lock().acquire, blocking=False)
        self._is_used = False
        self._is_revoked = False

    def use(self) -> None:
        """Let the request commit, or raise if it has been stopped."""
        self._is_used = self._is_used or self._take_token()
        if not self._is_used:
            raise UnavailableError("The request was stopped, and nothing of it was stored.")

    def revoke(self) -> bool:
        """Keep the request from ever committing. It returns False if that is too late."""
        self._is_revoked = self._is_revoked or self._take_token()
        return self._is_revoked


@dataclass
class RequestState:
    query_string: bytes
    """As it was sent. The scope's may have had `dry_run` taken out."""
    started_monotonic: float = field(default_factory=time.monotonic)
    caller: Caller | None = None
    """None on a route that needs no key."""
    dry_run: bool = False
    is_cycle_route: bool = False
    """Whether its route is one of the cycle's."""
    body: IO[bytes] = field(default_factory=BytesIO)
    """In memory, or if it is large in a named temporary file."""
    queued_seconds: float = 0
    """How long it waited for its turn."""
    commit_permit: CommitPermit = field(default_factory=CommitPermit)
    is_in_pool: bool = False
    """Whether this is a process of the pool. The web process has then checked the key and received the body."""

    def close_body(self) -> None:
        with suppress(FileNotFoundError):  # A process of the pool removes the file as soon as it has opened it.
            self.body.close()

    @property
    def age_seconds(self) -> float:
        return time.monotonic() - self.started_monotonic


def get_request_state(request: Request) -> RequestState:
    """Give the request's state, which is made on first use."""
    if "nodecast" not in request.scope:
        request.scope["nodecast"] = RequestState(request.scope["query_string"])
    state: RequestState = request.scope["nodecast"]
    return state
