"""Refusals. Each owns its HTTP status, and its text names the cause and the remedy."""

from collections.abc import Iterable, Sequence
from typing import ClassVar


class NodecastError(Exception):
    status: ClassVar[int] = 500
    code: ClassVar[str] = "internal_error"

    def __init__(self, detail: str, *, errors: Sequence[str] = ()) -> None:
        super().__init__(detail)
        self.detail = detail
        self.errors = list(errors)
        self.headers: dict[str, str] = {}


class UnauthenticatedError(NodecastError):
    status, code = 401, "unauthenticated"


class ForbiddenError(NodecastError):
    status, code = 403, "forbidden"


class NotFoundError(NodecastError):
    status, code = 404, "not_found"


class ConflictError(NodecastError):
    status, code = 409, "conflict"


class TooLargeError(NodecastError):
    status, code = 413, "too_large"


class InvalidInputError(NodecastError):
    status, code = 422, "invalid_input"


class UnknownCodesError(InvalidInputError):
    """A file names areas, units or nodes that are not registered."""

    def __init__(self, detail: str, errors: Sequence[str], codes: dict[str, list[str]]) -> None:
        super().__init__(detail, errors=errors)
        self.codes = codes


class InsufficientDataError(InvalidInputError):
    """The request is well formed, but too little is stored to answer it."""

    code = "insufficient_data"


class RateLimitedError(NodecastError):
    status, code = 429, "rate_limited"

    def __init__(self, detail: str, wait_seconds: int) -> None:
        super().__init__(detail)
        self.headers["Retry-After"] = str(wait_seconds)


class UnavailableError(NodecastError):
    status, code = 503, "unavailable"


class InProgressError(RateLimitedError):
    """Not a 409, which callers take for a refusal: the first try may yet be stored. They all retry a 429."""

    code = "in_progress"

    def __init__(self) -> None:
        super().__init__(
            "A request with this Idempotency-Key is still being worked on. Send it again for the result.", 2
        )


class QueueFullError(RateLimitedError):
    """The caller's files that are waiting for a worker already take all the room that one key may have."""

    code = "queue_full"


class BusyError(UnavailableError):
    code = "busy"

    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause} Nothing was stored. Try again.")


class OutcomeUnknownError(UnavailableError):
    code = "outcome_unknown"

    def __init__(self, cause: str) -> None:
        super().__init__(
            f"{cause} while this was being committed, so it may have been stored. "
            "Send it again with the same Idempotency-Key, or read it back first."
        )


class CommandError(Exception):
    """A command cannot do its work. The command line prints the text, without a traceback."""


def listed(names: Iterable[object], most: int = 8) -> str:
    """Names for a message, cut short when there are many."""
    items = [str(name) for name in names]
    shown = ", ".join(items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def printable(text: str) -> str:
    """A file's name need not be valid text."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
