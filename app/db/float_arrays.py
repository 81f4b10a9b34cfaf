"""Store NumPy arrays as PostgreSQL float8[], in binary both ways so that no value becomes text or a Python float."""

import struct
from collections.abc import Callable
from typing import Any

import numpy as np
import psycopg
from psycopg.adapt import Dumper
from psycopg.pq import Format
from sqlalchemy import ColumnElement, Dialect, Double, TypeDecorator, func, type_coerce
from sqlalchemy.dialects.postgresql import ARRAY

from app.calc.base.arrays import Floats

BIG_ENDIAN_DOUBLE = np.dtype(">f8")
"""The type of values that are stored in a bytea, which PostgreSQL sends much faster than an array's elements."""
FLOAT8 = psycopg.postgres.types["float8"]

# PostgreSQL's binary form of a one-dimensional array is a header, and then each element after its size in bytes.
ARRAY_HEADER = struct.Struct(">5i")  # dimensions, has nulls, element type, length, lower bound
ARRAY_ELEMENT = np.dtype([("size", ">i4"), ("value", ">f8")])


def encode(values: Floats) -> bytes:
    """Return the values, flattened, in PostgreSQL's binary form of a float8[]. NaN stays NaN, and is not null."""
    elements = np.empty(values.size, ARRAY_ELEMENT)
    elements["size"] = BIG_ENDIAN_DOUBLE.itemsize
    elements["value"] = values.ravel()
    return ARRAY_HEADER.pack(1, 0, FLOAT8.oid, values.size, 1) + elements.tobytes()


def decode(sent: bytes) -> Floats:
    """Return the values of a one-dimensional float8[] without nulls, from the bytes that SQL's `array_send` gives."""
    elements = np.frombuffer(memoryview(sent)[ARRAY_HEADER.size :], ARRAY_ELEMENT)
    return elements["value"].astype(np.float64)


class FloatArrayDumper(Dumper):
    """The psycopg adapter that sends a NumPy array, as a query's parameter, as a float8[]."""

    format = Format.BINARY
    oid = FLOAT8.array_oid

    def dump(self, obj: Floats) -> bytes:
        """Return the array in PostgreSQL's binary form."""
        return encode(obj)


class FloatArray(TypeDecorator[Floats]):
    """The SQLAlchemy type of a float8[] column whose Python value is a one-dimensional NumPy array."""

    impl = ARRAY(Double)
    cache_ok = True

    def bind_processor(self, dialect: Dialect) -> None:
        """Skip SQLAlchemy's conversion to a list, since `FloatArrayDumper` takes the array as it is."""

    def column_expression(self, column: ColumnElement[Any]) -> ColumnElement[Floats]:
        """Select the column through `array_send`, so that it arrives as bytes and not as a list of floats."""
        return type_coerce(func.array_send(column), self)

    def result_processor(self, dialect: Dialect, coltype: object) -> Callable[[Any], Floats | None]:
        """Return the function that turns the selected bytes into an array, and null into None."""
        return lambda sent: None if sent is None else decode(sent)

    def compare_values(self, x: Any, y: Any) -> bool:
        """Treat a column as unchanged only if it holds the same object. NumPy's `==` gives an array, not a boolean."""
        return x is y
