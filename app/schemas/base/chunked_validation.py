"""Validation of a long list or mapping that stops at the first faults.

Pydantic reports every fault of a collection, so a huge body of bad rows would cost time and memory for each. Validating
it a chunk at a time ends at the first chunk that has a fault.
"""

from itertools import islice
from typing import Any

from pydantic import ValidationError, ValidatorFunctionWrapHandler, WrapValidator

CHUNK_SIZE = 500
"""How many items or members are validated at once, and so the most that one refusal can find at fault."""


def _validate_in_chunks(given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    if not isinstance(given, list | dict) or len(given) <= CHUNK_SIZE:
        return validate(given)
    if isinstance(given, dict):
        return _validate_mapping(given, validate)
    return _validate_list(given, validate)


def _validate_mapping(given: dict[Any, Any], validate: ValidatorFunctionWrapHandler) -> dict[Any, Any]:
    remaining_members = iter(given.items())
    validated: dict[Any, Any] = {}
    for _ in range(0, len(given), CHUNK_SIZE):
        chunk = dict(islice(remaining_members, CHUNK_SIZE))
        validated |= validate(chunk)
    return validated


def _validate_list(given: list[Any], validate: ValidatorFunctionWrapHandler) -> Any:
    validated: list[Any] = []
    for start in range(0, len(given), CHUNK_SIZE):
        chunk = given[start : start + CHUNK_SIZE]
        try:
            validated += validate(chunk)
        except ValidationError:
            # Fail again with the valid items in front, so that each fault has its position in the whole list.
            return validate(validated + chunk)
    return validated


VALIDATE_IN_CHUNKS = WrapValidator(_validate_in_chunks)
"""Add this to the `Annotated` type of a list or a mapping that may be of any length."""
