"""The data that the plumbing holds about one request while it is being answered."""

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
    """A one-time token that settles the race between a request's commit and an attempt to stop the request.

    Whichever of `use` and `revoke` takes the token first wins, so stored work is never reported as failed. `take_token`
    must return True to its first caller only. The default is a lock, which serves within one process.
    """

    def __init__(self, take_token: Callable[[], bool] | None = None) -> None:
        self._take_token = take_token or partial(threading.Lock().acquire, blocking=False)
        self._is_used = False
        self._is_revoked = False

    def use(self) -> None:
        """Claim the right to commit, which then lasts for the request. Raise UnavailableError if it was revoked."""
        self._is_used = self._is_used or self._take_token()
        if not self._is_used:
            raise UnavailableError("The request was stopped, and nothing of it was stored.")

    def revoke(self) -> bool:
        """Stop the request from ever committing. Return False if it is too late, because a commit has begun."""
        self._is_revoked = self._is_revoked or self._take_token()
        return self._is_revoked


@dataclass
class RequestState:
    """One request's caller, body, timing and commit permit, shared by the steps that handle it."""

    query_string: bytes
    """The query string as it was sent. The one in the ASGI scope may have had `dry_run` removed."""
    started_monotonic: float = field(default_factory=time.monotonic)
    caller: Caller | None = None
    """The holder of the key. It is None until the key is checked, and on a route that needs none."""
    dry_run: bool = False
    is_cycle_route: bool = False
    """Whether the route is marked with `admission.cycle_route`."""
    body: IO[bytes] = field(default_factory=BytesIO)
    """The received body: in memory, or in a named temporary file if it is large."""
    queued_seconds: float = 0
    """How long the request waited for a slot."""
    commit_permit: CommitPermit = field(default_factory=CommitPermit)
    is_in_pool: bool = False
    """Whether this is a process of the pool. The web process has then checked the key and received the body."""

    def close_body(self) -> None:
        """Release the body's memory, or close and delete its temporary file."""
        with suppress(FileNotFoundError):  # A process of the pool removes the file as soon as it has opened it.
            self.body.close()

    @property
    def age_seconds(self) -> float:
        """The time since this state was created, which is about when the request arrived."""
        return time.monotonic() - self.started_monotonic


def get_request_state(request: Request) -> RequestState:
    """Return the request's state, which is created on first use and stored in its ASGI scope."""
    if "nodecast" not in request.scope:
        request.scope["nodecast"] = RequestState(request.scope["query_string"])
    state: RequestState = request.scope["nodecast"]
    return state
