"""The types that the generated models and methods are written in."""

import datetime as dt
import os
from collections.abc import Iterable, Mapping
from enum import Enum
from typing import IO, Any, Final, Protocol, TypeAlias, TypeVar

from pydantic import BaseModel, ConfigDict


class Model(BaseModel):
    """Fields that a later server adds are kept, as attributes and in `model_extra`."""

    model_config = ConfigDict(extra="allow", defer_build=True, protected_namespaces=())


class Row(Model):
    """A model whose columns depend on its kind, so that they can also be picked by name."""

    def __getitem__(self, column: str) -> Any:
        if column not in self.model_fields_set:
            raise KeyError(column)
        return getattr(self, column)


class Unset(Enum):
    """A field that is not sent. None is sent as null, which may mean something else, such as no cap."""

    UNSET = "UNSET"

    def __repr__(self) -> str:
        return "UNSET"


UNSET: Final = Unset.UNSET


class Frame(Protocol):
    """A pandas or polars DataFrame, LazyFrame or Series, told without importing either."""

    def head(self) -> Any: ...


Item = TypeVar("Item", bound=Model)

Day: TypeAlias = dt.date | str
Time: TypeAlias = dt.datetime | dt.date | str
"""One without an offset is on the area's clock, and a bare date is its midnight."""
Records: TypeAlias = Iterable[Item | Mapping[str, Any]] | Frame
File: TypeAlias = str | os.PathLike[str] | bytes | IO[bytes] | IO[str] | Frame
"""A string is a path."""
