"""Validation that stops at the first faults, however large the body."""

from itertools import islice
from typing import Any

from pydantic import ValidationError, ValidatorFunctionWrapHandler, WrapValidator

CHUNK_SIZE = 500


def _in_pieces(given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    if not isinstance(given, list | dict) or len(given) <= CHUNK_SIZE:
        return validate(given)
    if isinstance(given, dict):
        pairs, members = iter(given.items()), dict[Any, Any]()
        while piece := dict(islice(pairs, CHUNK_SIZE)):
            members |= validate(piece)
        return members
    items: list[Any] = []
    for first in range(0, len(given), CHUNK_SIZE):
        try:
            items += validate(given[first : first + CHUNK_SIZE])
        except ValidationError:
            # Again behind the sound ones, so that the faults have their true positions.
            return validate(items + given[first : first + CHUNK_SIZE])
    return items


VALIDATE_IN_CHUNKS = WrapValidator(_in_pieces)
"""For a list or a mapping of any length."""
