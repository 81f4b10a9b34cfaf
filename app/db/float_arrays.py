"""NumPy arrays as PostgreSQL float8[], in binary both ways so that no value passes through text or a Python float."""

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
"""For values kept as plain bytes. PostgreSQL sends those much faster than an array's elements."""
FLOAT8 = psycopg.postgres.types["float8"]
ARRAY_ELEMENT = np.dtype([("size", ">i4"), ("value", ">f8")])
ARRAY_HEADER = struct.Struct(">5i")  # dimensions, has nulls, element type, length, lower bound


def encode(values: Floats) -> bytes:
    elements = np.empty(values.size, ARRAY_ELEMENT)
    elements["size"], elements["value"] = 8, values.ravel()
    return ARRAY_HEADER.pack(1, 0, FLOAT8.oid, values.size, 1) + elements.tobytes()


def decode(sent: bytes) -> Floats:
    return np.frombuffer(memoryview(sent)[ARRAY_HEADER.size :], ARRAY_ELEMENT)["value"].astype(np.float64)


class FloatArrayDumper(Dumper):
    format = Format.BINARY
    oid = FLOAT8.array_oid

    def dump(self, obj: Floats) -> bytes:
        return encode(obj)


class FloatArray(TypeDecorator[Floats]):
    impl = ARRAY(Double)
    cache_ok = True

    def bind_processor(self, dialect: Dialect) -> None:
        return None  # FloatArrayDumper takes the array as it is.

    def column_expression(self, column: ColumnElement[Any]) -> ColumnElement[Floats]:
        return type_coerce(func.array_send(column), self)

    def result_processor(self, dialect: Dialect, coltype: object) -> Callable[[Any], Floats | None]:
        return lambda sent: None if sent is None else decode(sent)

    def compare_values(self, x: Any, y: Any) -> bool:
        return x is y
