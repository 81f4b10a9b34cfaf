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
    """A request whose JSON is checked. It raises HTTPException, the only error that FastAPI passes on from here."""

    async def json(self) -> Any:
        body = await self.body()
        _require_ordinary_shape(body)
        if b"\\" not in body:
            with suppress(ValueError, TypeError):
                # The quick way. Without escapes, a member that was given twice shows as quotes that have gone missing.
                document = from_json(body)
                if orjson.dumps(document).count(b'"') == body.count(b'"'):
                    return document
        return json.loads(body, object_pairs_hook=_without_contradictions)


def _without_contradictions(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        twice = {name for name, value in pairs if members[name] != value}
        if twice:
            raise HTTPException(
                422, f"The JSON gives {join_names(sorted(twice))} twice, with different values. Keep one."
            )
    return members


def _require_ordinary_shape(body: bytes) -> None:
    """Count the brackets that are outside strings, a MiB at a time."""
    if len(body) <= MAX_ARRAYS:
        return
    text = np.frombuffer(body.replace(b"\\\\", b"").replace(b'\\"', b""), np.uint8)
    arrays = 0
    last_object_end = 0
    is_in_string = False
    for first in range(0, len(text), MIB):
        piece = text[first : first + MIB]
        outside_strings = np.logical_xor.accumulate(piece == ord('"')) == is_in_string
        is_in_string = not outside_strings[-1]
        arrays += int(np.count_nonzero(outside_strings & (piece == ord("["))))
        if (outside_strings & (piece == ord("}"))).any():
            last_object_end = first
        if arrays > MAX_ARRAYS or first - last_object_end > MAX_OBJECT_MIB * MIB:
            raise HTTPException(
                413,
                f"The JSON has over {MAX_ARRAYS:,} arrays, or over {MAX_OBJECT_MIB} MiB in one object. "
                "Check it against /docs, where rows are objects, or split it.",
            )
