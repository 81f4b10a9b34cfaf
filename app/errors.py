"""Refusals: the exceptions by which any layer turns a request down, and the faults that they are made of.

An exception's class gives its HTTP status. Each of its faults has a type, a cause, and where they apply a field and a
remedy. Code that must tell one refusal from another looks at the class or at a fault's type, never at the text.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Self

from app.remedies import Wording, joined

FaultType = Literal[
    # A field of the request, or a cell of a file
    "required",
    "unknown_field",
    "invalid_value",
    "out_of_range",
    "conflicting_values",
    "duplicate",
    "unknown_code",
    "ambiguous_time",
    "nonexistent_time",
    "off_grid",
    # A file as a whole
    "unreadable_file",
    "missing_column",
    "ambiguous_file",
    "more_faults",
    # What is stored
    "not_found",
    "missing_data",
    "no_demand",
    "wrong_state",
    "locked_period",
    # The caller, and the service
    "unauthenticated",
    "not_permitted",
    "too_large",
    "try_again",
    "internal_error",
]


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong with a request, and what to do about it."""

    cause: str | Wording
    remedy: str | Wording | None = None
    type: FaultType = "invalid_value"
    field: str | None = None
    """The field or parameter to change, by its name in the API, such as `end` or `intervals[2].demand_mw`."""

    @property
    def message(self) -> Wording:
        """The cause followed by the remedy, for each reader."""
        if self.remedy is None:
            return Wording.of(self.cause)
        return joined(self.cause, " ", self.remedy)

    def in_file(self, place: str) -> "Fault":
        """Return this fault as that of a file's row, which `place` names. The row's fields are not the request's."""
        cause = Wording.of(self.cause).api
        return replace(self, cause=f"{place}: {cause}", field=None)


class NodecastError(Exception):
    """A refusal of a request. Each subclass sets the HTTP status, the problem's `code`, and a default type of fault."""

    status: ClassVar[int] = 500
    code: ClassVar[str] = "internal_error"
    default_type: ClassVar[FaultType] = "internal_error"

    def __init__(
        self,
        cause: str | Wording,
        remedy: str | Wording | None = None,
        *,
        type: FaultType | None = None,
        field: str | None = None,
    ) -> None:
        fault = Fault(cause, remedy, type or self.default_type, field)
        super().__init__(fault.message.api)
        self.faults = [fault]
        self.detail = fault.message.api
        """All that is wrong, as one text for a caller of the API."""
        self.errors: list[str] = []
        """Each fault as text for a caller of the API, if the faults were gathered. Otherwise it is empty."""
        self.headers: dict[str, str] = {}

    @classmethod
    def from_fault(cls, fault: Fault) -> Self:
        """Make a refusal of one fault that was prepared earlier."""
        return cls(fault.cause, fault.remedy, type=fault.type, field=fault.field)

    @classmethod
    def from_faults(cls, faults: Sequence[Fault], closing: str | None = None) -> Self:
        """Make one refusal of several gathered faults. `closing` is a last sentence for its `detail`."""
        sentences = [fault.message.api for fault in faults]
        if closing:
            sentences.append(closing)
        error = cls(" ".join(sentences))
        error.faults = list(faults)
        error.errors = [fault.message.api for fault in faults if fault.type != "more_faults"]
        return error

    @classmethod
    def from_error(cls, other: "NodecastError") -> Self:
        """Make a refusal of this class, and so with this status, that has another's faults."""
        error = cls(other.detail)
        error.faults = other.faults
        error.errors = other.errors
        return error

    def fault_of_type(self, type: FaultType) -> Fault | None:
        """Return the first fault of this type, or None if there is none."""
        return next((fault for fault in self.faults if fault.type == type), None)


class UnexpectedError(NodecastError):
    """A request met an exception that nothing handles. The caller is told only where to find it in the log."""

    def __init__(self, request_id: str | None) -> None:
        super().__init__(
            "Something went wrong in the service.", f"Its log has the details, under request {request_id}."
        )


class UnauthenticatedError(NodecastError):
    """The request has no valid key or session."""

    status = 401
    code = "unauthenticated"
    default_type = "unauthenticated"


class ForbiddenError(NodecastError):
    """The caller's role does not allow the request."""

    status = 403
    code = "forbidden"
    default_type = "not_permitted"


class NotFoundError(NodecastError):
    """What the address names does not exist, or the caller may not see it."""

    status = 404
    code = "not_found"
    default_type = "not_found"


class ConflictError(NodecastError):
    """The request is well formed, but what is stored does not allow it."""

    status = 409
    code = "conflict"
    default_type = "wrong_state"


class TooLargeError(NodecastError):
    """The body, or what it unpacks to, is over a limit."""

    status = 413
    code = "too_large"
    default_type = "too_large"


class InvalidInputError(NodecastError):
    """A field of the request, or something in its file, is wrong."""

    status = 422
    code = "invalid_input"
    default_type: ClassVar[FaultType] = "invalid_value"


class UnknownCodesError(InvalidInputError):
    """A file names areas, units or nodes that are not registered."""

    codes: dict[str, list[str]]
    """The unregistered codes, under "area", "unit" and "node". The console offers to register them."""


class InsufficientDataError(InvalidInputError):
    """The request is well formed, but too little is stored to answer it."""

    code = "insufficient_data"
    default_type = "missing_data"


class RateLimitedError(NodecastError):
    """The caller must wait for some seconds before it sends the request again."""

    status = 429
    code = "rate_limited"
    default_type = "try_again"

    def __init__(self, cause: str, remedy: str | Wording, *, wait_seconds: int) -> None:
        super().__init__(cause, remedy)
        self.headers["Retry-After"] = str(wait_seconds)


class InProgressError(RateLimitedError):
    """An earlier request with the same Idempotency-Key has not finished.

    This is a 429, which clients retry. They would take a 409 for a refusal, though the first request may yet be stored.
    """

    code = "in_progress"

    def __init__(self) -> None:
        super().__init__("The same request is still being worked on.", "Send it again for the result.", wait_seconds=2)


class QueueFullError(RateLimitedError):
    """The caller's files that are waiting for a worker already take all the room that one key may have."""

    code = "queue_full"


class UnavailableError(NodecastError):
    """The service cannot answer now, for a reason that is not the caller's."""

    status = 503
    code = "unavailable"
    default_type = "try_again"


class DatabaseUnavailableError(UnavailableError):
    """The database cannot be reached."""

    def __init__(self) -> None:
        remedy = Wording(
            api="Try again shortly, with the same Idempotency-Key if there was one.",
            command="Try again shortly.",
            console="Try again shortly.",
        )
        super().__init__("The database is unavailable.", remedy)


class BusyError(UnavailableError):
    """The request was given up before it stored anything, as when it waited too long for a lock."""

    code = "busy"

    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause} Nothing was stored.", "Try again.")


class OutcomeUnknownError(UnavailableError):
    """The request was cut off during its commit, so it may or may not have been stored."""

    code = "outcome_unknown"

    def __init__(self, cause: str) -> None:
        look_first = "Check whether it was, before you try again."
        remedy = Wording(
            api="Send it again with the same Idempotency-Key, or read it back first.",
            command=look_first,
            console=look_first,
        )
        super().__init__(f"{cause} while this was being committed, so it may have been stored.", remedy)


class FieldError(ValueError):
    """A fault that a Pydantic validator finds. Use it where the field to change, or a remedy's wording, must be given.

    Pydantic gathers it with its own errors, and `app.schemas.base.validation` takes the fault out again.
    """

    def __init__(
        self, cause: str | Wording, remedy: str | Wording, *, type: FaultType = "conflicting_values", field: str
    ) -> None:
        self.fault = Fault(cause, remedy, type, field)
        super().__init__(self.fault.message.api)


class CommandError(Exception):
    """A command cannot do its work. The command line prints the text, without a traceback."""


def join_names(names: Iterable[object], most: int = 8) -> str:
    """Join names with commas for a message, and count those beyond the first `most`."""
    items = [str(name) for name in names]
    shown = ", ".join(items[:most])
    if len(items) <= most:
        return shown
    return f"{shown} and {len(items) - most} more"


def replace_unprintable(text: str) -> str:
    """Replace each unprintable character with "?". A file's name, for one, need not be valid text."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
