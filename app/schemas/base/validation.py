"""Turn Pydantic's validation errors into faults, in plain words."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pydantic import ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from app.errors import Fault, FaultType, FieldError
from app.remedies import Wording, capitalised

_NOT_PART_OF_A_FIELD_NAME = ("body", "query", "path", "header", "[key]", "total", "by name")
"""The parts of an error's location that are left out of a field's name, even if a real field has that name.

The first four say where the field came from, and "[key]" marks a dictionary's key. "total" and "by name" are the tags
of the two forms of `ldf.snapshots.FlowMw`.
"""

NUMBER_BOUNDS = {
    "greater_than": ("gt", "Give more than {}."),
    "greater_than_equal": ("ge", "Give {} or more."),
    "less_than": ("lt", "Give less than {}."),
    "less_than_equal": ("le", "Give {} or less."),
}
"""For each type of Pydantic error that breaks a number's bound: the bound's key in its context, and the remedy."""

_BOUNDS = NUMBER_BOUNDS | {
    "too_short": ("min_length", "Give at least {}."),
    "too_long": ("max_length", "Give at most {}."),
    "string_too_short": ("min_length", "Use {} or more characters."),
    "string_too_long": ("max_length", "Use at most {} characters."),
}
"""The bounds of numbers, and likewise those of the length of a list or a text."""

_EXPECTED_VALUES = {
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "float_type": "a number",
    "float_parsing": "a number",
    "finite_number": "a finite number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "string_type": "text",
    "list_type": "a list",
    "dict_type": "an object",
    "model_type": "an object",
    "model_attributes_type": "an object",
}


def with_remedy(remedy: str) -> WrapValidator:
    """Return an annotation that replaces Pydantic's refusal of a value, as of one that fails a `pattern`, with ours.

    The remedy is in lower case with no full stop, like those that our validators raise.
    """

    def validate(value: object, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(remedy) from None

    return WrapValidator(validate)


def fault_from_validation(error: Mapping[str, Any]) -> Fault:
    """Convert one of Pydantic's errors to a fault.

    The API's wording names the field. The wordings for the command and the console leave it out, since those show the
    message after their own flag or label.
    """
    field = _field_name(error["loc"])
    context = error.get("ctx", {})
    raised = context.get("error")
    if isinstance(raised, FieldError):
        inner_field = _field_name([*error["loc"], raised.fault.field])
        wording = Wording.of(raised.fault.cause)
        if field:  # The model is nested in the request, so the API's text must say which one it is.
            wording = replace(wording, api=f"{field}: {wording.api}")
        return replace(raised.fault, cause=wording, field=inner_field)

    subject = field or "The request"
    if error["type"] == "json_invalid":
        cause = f"The body is not valid JSON: {raised} at character {error['loc'][-1]}."
        return Fault(cause, "Correct it there.")
    if error["type"] == "missing":
        is_required = Wording(api=f"{subject} is required.", command="This is required.", console="This is required.")
        return Fault(is_required, None, "required", field)
    if error["type"] == "extra_forbidden":
        return Fault(f"{subject} is not a known field.", "Check its spelling.", "unknown_field", field)

    fault_type: FaultType = "out_of_range" if error["type"] in _BOUNDS else "invalid_value"
    return Fault(_cause(subject, error.get("input")), _remedy(error), fault_type, field)


def describe_fault(error: Mapping[str, Any]) -> str:
    """Return one of Pydantic's errors as text for a caller of the API, naming the field and the value."""
    return fault_from_validation(error).message.api


def _field_name(location: list[Any] | tuple[Any, ...]) -> str | None:
    """Write an error's location as a path, such as `intervals[2].demand_mw`. The body as a whole has none."""
    name = ""
    for part in location:
        if isinstance(part, int):
            name += f"[{part}]"
        elif part not in _NOT_PART_OF_A_FIELD_NAME:
            name += f".{part}"
    return name.lstrip(".") or None


def _cause(subject: str, value: object) -> Wording:
    """Say which value was refused. Only text and numbers are quoted, since a list could be of any size."""
    if isinstance(value, str | int | float):
        shown = f"{value!r:.80}"
        ellipsis = "…" if shown != repr(value) else ""
        not_allowed = f"{shown}{ellipsis} is not allowed."
        return Wording(api=f"{subject} is {shown}.", command=not_allowed, console=not_allowed)
    if value in ([], {}):
        return Wording(api=f"{subject} is empty.", command="None was given.", console="None was given.")
    return Wording(api=f"{subject} is not valid.", command="This is not valid.", console="This is not valid.")


def _remedy(error: Mapping[str, Any]) -> str:
    """Say what would be accepted in place of the refused value."""
    if error["type"] in _BOUNDS:
        key, remedy = _BOUNDS[error["type"]]
        bound = error["ctx"][key]
        return remedy.format(str(bound).removesuffix(".0"))  # As it would be typed, with no thousands separators.
    if error["type"] in _EXPECTED_VALUES:
        return f"Give {_EXPECTED_VALUES[error['type']]}."
    if error["type"] == "literal_error":
        return f"Give {error['ctx']['expected']}."
    # What is left comes from our own validators, which raise ValueError with the remedy, or is rare.
    message: str = error["msg"].removeprefix("Value error, ")
    return f"{capitalised(message)}."
