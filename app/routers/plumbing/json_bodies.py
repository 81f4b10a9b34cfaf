"""Parse a JSON body strictly, and refuse one whose shape would take far more memory than its size."""

import json
from contextlib import suppress
from typing import Any

import numpy as np
import orjson
from fastapi import Request
from pydantic_core import from_json
from starlette.exceptions import HTTPException

from app.config import MIB
from app.errors import join_names

MAX_ARRAYS = 50_000
MAX_OBJECT_MIB = 8


class StrictJsonRequest(Request):
    """A request that refuses JSON with contradictory members, or with a shape that would exhaust memory.

    The refusals are HTTPExceptions, the only errors that FastAPI passes on unchanged while it reads a body.
    """

    async def json(self) -> Any:
        """Check the body's shape and return it parsed."""
        body = await self.body()
        _require_ordinary_shape(body)
        if b"\\" not in body:
            with suppress(ValueError, TypeError):
                # The fast parser silently drops a repeated member. In a body without escapes, that shows as fewer
                # quotes when the document is written out again, and the slow parser below then takes over.
                document = from_json(body)
                if orjson.dumps(document).count(b'"') == body.count(b'"'):
                    return document
        return json.loads(body, object_pairs_hook=_dict_without_contradictions)


def _dict_without_contradictions(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return a JSON object's members as a dict, refusing a name that is repeated with a different value."""
    members = dict(pairs)
    if len(members) < len(pairs):
        contradicted = {name for name, value in pairs if members[name] != value}
        if contradicted:
            raise HTTPException(
                422, f"The JSON gives {join_names(sorted(contradicted))} twice, with different values. Keep one."
            )
    return members


def _require_ordinary_shape(body: bytes) -> None:
    """Refuse JSON that has too many arrays, or too long a stretch in which no object ends.

    The body is not parsed. This counts the brackets that are outside strings, a MiB at a time.
    """
    if len(body) <= MAX_ARRAYS:  # Too short to break either limit.
        return
    # Once escaped backslashes and quotes are removed, every quote opens or closes a string.
    text = np.frombuffer(body.replace(b"\\\\", b"").replace(b'\\"', b""), np.uint8)
    array_count = 0
    last_object_end = 0  # The offset of the last chunk in which an object ended.
    is_in_string = False
    for offset in range(0, len(text), MIB):
        chunk = text[offset : offset + MIB]
        # A running XOR is True after an odd number of quotes. That is outside a string if the chunk began inside one.
        after_odd_quotes = np.logical_xor.accumulate(chunk == ord('"'))
        outside_strings = after_odd_quotes == is_in_string
        is_in_string = not outside_strings[-1]
        array_count += int(np.count_nonzero(outside_strings & (chunk == ord("["))))
        if (outside_strings & (chunk == ord("}"))).any():
            last_object_end = offset
        if array_count > MAX_ARRAYS or offset - last_object_end > MAX_OBJECT_MIB * MIB:
            raise HTTPException(
                413,
                f"The JSON has over {MAX_ARRAYS:,} arrays, or over {MAX_OBJECT_MIB} MiB in one object. "
                "Check it against /docs, where rows are objects, or split it.",
            )
