"""Turn rows that were sent as JSON into a `Batch`, so that they are checked and stored just as a file's rows are."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
from pydantic import BaseModel

from app.calc.base.clock import to_us
from app.errors import InvalidInputError
from app.formats.cells.times import ParsedTimes
from app.formats.tables.batch import TIME_ROLES, Batch, CodeColumn, Layout
from app.schemas.base.kinds import ReadingKind


def batch_from_items(kind: ReadingKind, items: Sequence[BaseModel], interval_minutes: int | None) -> Batch:
    """Return validated rows, of which there must be at least one, as a batch. A missing value becomes NaN.

    Raises InvalidInputError if a time field is given in some items but not in all.
    """
    columns = {name: [getattr(item, name) for item in items] for name in type(items[0]).model_fields}
    time_roles = [role for role in TIME_ROLES if any(columns.get(role, ()))]
    for role in time_roles:
        if None in columns[role]:
            index = columns[role].index(None)
            raise InvalidInputError(
                f"items[{index}] has no {role}, though other items do.",
                "Give times the same way in all.",
                type="required",
                field=f"items[{index}].{role}",
            )
    times = {role: _time_column(columns[role]) for role in time_roles}
    return Batch(
        Layout("json", kind, tuple(time_roles), interval_minutes),
        header_by_role={},
        column_meanings={},
        sources=_code_column([""] * len(items)),
        row_numbers=np.arange(len(items)),
        owners=_code_column(columns[kind.owner]),
        nodes=_code_column(columns["node"]) if kind.is_per_node else None,
        times=times,
        values={name: np.array(columns[name], np.float64) for name in kind.fields},
    )


def _time_column(moments: list[datetime]) -> ParsedTimes:
    return ParsedTimes(
        us=np.array([to_us(moment) for moment in moments], np.int64),
        has_offset=np.array([moment.tzinfo is not None for moment in moments]),
        valid=np.ones(len(moments), bool),
    )


def _code_column(codes: list[str]) -> CodeColumn:
    index_by_code = {code: index for index, code in enumerate(dict.fromkeys(codes))}
    return CodeColumn(list(index_by_code), np.array([index_by_code[code] for code in codes], np.int64))
