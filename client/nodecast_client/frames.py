"""Models as a pandas or polars frame. A column's type comes from its model, so an empty one has it too."""

import datetime as dt
from collections.abc import Iterator, Sequence
from importlib import import_module
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin

from nodecast_client.base import Model, Row

Library = Literal["pandas", "polars"]


class Column(NamedTuple):
    name: str
    kind: Any
    values: list[Any]


def require(library: Library) -> Any:
    try:
        return import_module(library)
    except ModuleNotFoundError as error:
        if error.name != library:
            raise
        message = f"A {library} frame needs {library}, which is not installed. Run `pip install {library}`."
        raise ModuleNotFoundError(message, name=library) from None


def frame_of(library: Library, model: type[Model], records: Sequence[Model], timezone: str | None) -> Any:
    """Neither library is given anything that would make it ask for pyarrow."""
    module, series_of = require(library), _pandas_series if library == "pandas" else _polars_series
    return module.DataFrame({each.name: series_of(module, each, timezone) for each in _columns(model, records, "")})


def _columns(model: type[Model], records: Sequence[Model | None], prefix: str) -> Iterator[Column]:
    present = [record for record in records if record is not None]
    kinds = {name: _kind_of(field.annotation) for name, field in model.model_fields.items()}
    if issubclass(model, Row) and present:
        given = set().union(*(record.model_fields_set for record in present))
        kinds = {name: kind for name, kind in kinds.items() if name in given}
    kinds |= {name: Any for record in present for name in record.model_extra or ()}
    for name, kind in kinds.items():
        yield from _spread(Column(prefix + name, kind, [getattr(record, name, None) for record in records]))


def _spread(column: Column) -> Iterator[Column]:
    """A nested model or a mapping gives a column for each of its parts, such as `loads_mw.CITY`."""
    name, kind, values = column
    if get_origin(kind) is dict and (part_kind := _kind_of(get_args(kind)[1])) is not Any:
        for key in dict.fromkeys(key for value in values for key in value or ()):
            yield from _spread(Column(f"{name}.{key}", part_kind, [(value or {}).get(key) for value in values]))
    elif get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, Model):
        yield from _columns(kind, values, f"{name}.")
    elif get_origin(kind) is list:
        yield Column(name, kind, [value and [_dumped(each) for each in value] for value in values])
    else:
        yield column


def _dumped(value: Any) -> Any:
    return value.model_dump(mode="json") if isinstance(value, Model) else value


def _kind_of(annotation: Any) -> Any:
    """The one type that a field's values have when they are not null, or Any."""
    options = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    kinds = {type(get_args(each)[0]) if get_origin(each) is Literal else each for each in options} - {NoneType}
    return kinds.pop() if len(kinds) == 1 else Any


def _in_utc(times: list[dt.datetime | None]) -> list[dt.datetime | None]:
    """A column has one zone, and offsets differ across a clock change."""
    return [time and time.astimezone(dt.UTC) for time in times]


def _zone_of(times: list[dt.datetime | None]) -> str:
    """Where the area's is not known: the offset that all share, if a zone is named for it, and otherwise UTC."""
    offsets = {time.utcoffset() for time in times if time}
    hours = (offsets.pop() or dt.timedelta()) / dt.timedelta(hours=1) if len(offsets) == 1 else 0.0
    return f"Etc/GMT{-hours:+.0f}" if hours and hours.is_integer() else "UTC"  # These names reverse the sign.


def _pandas_series(pandas: Any, column: Column, timezone: str | None) -> Any:
    if column.kind is dt.datetime:
        times = pandas.Series(_in_utc(column.values), dtype="datetime64[us, UTC]")
        return times.dt.tz_convert(timezone or _zone_of(column.values))
    whole, flag = ("Int64", "boolean") if None in column.values else ("int64", "bool")
    dtypes = {float: "float64", int: whole, bool: flag, dt.date: "datetime64[us]"}
    return pandas.Series(column.values, dtype=dtypes.get(column.kind))


def _polars_series(polars: Any, column: Column, timezone: str | None) -> Any:
    if column.kind is dt.datetime:
        times = polars.Series(_in_utc(column.values), dtype=polars.Datetime("us", "UTC"))
        return times.dt.convert_time_zone(timezone or _zone_of(column.values))
    dtypes = {float: polars.Float64, int: polars.Int64, bool: polars.Boolean, str: polars.String, dt.date: polars.Date}
    if column.kind not in dtypes and any(isinstance(value, dict) for value in column.values):
        # Free-form documents, such as the audit log's, have no fields in common for a struct.
        return polars.Series(column.values, dtype=polars.Object)
    return polars.Series(column.values, dtype=dtypes.get(column.kind), strict=False)
