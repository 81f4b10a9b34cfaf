"""Typed JSON rows as a batch, so that they take the same path as a file's."""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel

from app.calc.base.clock import to_us
from app.errors import InvalidInputError
from app.formats.cells.times import ParsedTimes
from app.formats.tables.batch import TIME_ROLES, Batch, CodeColumn, Layout
from app.schemas.base.kinds import ReadingKind


def batch_from_items(kind: ReadingKind, items: Sequence[BaseModel], interval_minutes: int | None) -> Batch:
    columns = {name: [getattr(item, name) for item in items] for name in type(items[0]).model_fields}
    given = [role for role in TIME_ROLES if any(columns.get(role, ()))]
    for role in given:
        if None in columns[role]:
            raise InvalidInputError(
                f"items[{columns[role].index(None)}] has no {role}, though other items do. Give "
                "times the same way in all."
            )
    times = {
        role: ParsedTimes(
            np.array([to_us(moment) for moment in columns[role]], np.int64),
            np.array([moment.tzinfo is not None for moment in columns[role]]),
            np.ones(len(items), bool),
        )
        for role in given
    }
    return Batch(
        Layout("json", kind, tuple(given), interval_minutes),
        header_by_role={},
        column_meanings={},
        sources=_codes([""] * len(items)),
        row_numbers=np.arange(len(items)),
        owners=_codes(columns[kind.owner]),
        nodes=_codes(columns["node"]) if kind.is_per_node else None,
        times=times,
        values={name: np.array(columns[name], np.float64) for name in kind.fields},
    )


def _codes(cells: list[str]) -> CodeColumn:
    numbers = {name: number for number, name in enumerate(dict.fromkeys(cells))}
    return CodeColumn(list(numbers), np.array([numbers[name] for name in cells], np.int64))
