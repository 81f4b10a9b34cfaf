"""A caller's values as plain JSON ones: frames, models, NumPy's scalars, and every way to say that one is missing."""

import datetime as dt
import math
import sys
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from pydantic import BaseModel

from nodecast_client.base import UNSET

TIME_COLUMNS = {"timestamp", "interval_start", "interval_end"}


def _is(value: object, library: str, *classes: str) -> bool:
    """A library that nobody has imported has no instances, so it need not be installed."""
    module = sys.modules.get(library)
    return module is not None and isinstance(value, tuple(getattr(module, name) for name in classes))


def is_frame(value: object) -> bool:
    return _is(value, "pandas", "DataFrame", "Series") or _is(value, "polars", "DataFrame", "LazyFrame")


def plain(value: Any) -> Any:
    if value is None or type(value) in (str, int, bool):
        return value
    if isinstance(value, float | Decimal):
        return None if math.isnan(value) else float(value)
    if (pandas := sys.modules.get("pandas")) and (value is pandas.NaT or value is pandas.NA):
        return None
    if isinstance(value, dt.date):
        return value.isoformat()
    if isinstance(value, Mapping):
        return {str(plain(name)): plain(each) for name, each in value.items() if each is not UNSET}
    if _is(value, "pandas", "Series") and not _is(value.index, "pandas", "DatetimeIndex"):
        # Labelled by codes it is a mapping, such as loads by node. Numbered, it is a column, such as ids.
        return plain(value.to_list() if value.index.inferred_type == "integer" else value.to_dict())
    if isinstance(value, BaseModel):
        return plain(value.model_dump(exclude_unset=True))
    if _is(value, "numpy", "generic"):
        # NumPy gives a time in nanoseconds as a bare integer.
        return plain((value.astype("datetime64[us]") if value.dtype == "datetime64[ns]" else value).item())
    if is_frame(value):
        return records_of(value)
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return [plain(each) for each in value]
    return value


def records_of(frame: Any, index_name: str | None = None) -> list[dict[str, Any]]:
    """A frame's rows, each without its missing cells."""
    columns = columns_of(frame, index_name)
    return [
        {name: cell for name, cell in zip(columns, row, strict=True) if cell is not None}
        for row in zip(*columns.values(), strict=True)
    ]


def columns_of(frame: Any, index_name: str | None = None) -> dict[str, list[Any]]:
    """A frame's columns, and the named levels of its index. `index_name` is for a DatetimeIndex that has none."""
    if _is(frame, "polars", "DataFrame", "LazyFrame"):
        columns = [(series.name, series) for series in frame.lazy().collect()]
    else:
        frame = frame.to_frame() if _is(frame, "pandas", "Series") else frame
        columns = _index_columns(frame, index_name) + [(str(name), series) for name, series in frame.items()]
    names = [name for name, _ in columns]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise ValueError(f"The frame has more than one column called {', '.join(twice)}. Keep one.")
    return {name: [plain(cell) for cell in series.to_list()] for name, series in columns}


def _index_columns(frame: Any, index_name: str | None) -> list[tuple[str, Any]]:
    columns = []
    for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
        name = level.name
        if name is None and _is(level, "pandas", "DatetimeIndex") and TIME_COLUMNS.isdisjoint(frame.columns):
            if index_name is None:
                raise ValueError(
                    "The frame's index has no name, so its times could be the intervals' starts or their ends. Name "
                    "it, as with frame.rename_axis('interval_end')."
                )
            name = index_name
        if name is not None and name not in frame.columns:
            columns.append((str(name), level))
    return columns
