"""Arrays of bigint and timestamptz in PostgreSQL's binary form, so that no element becomes a Python object."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import psycopg
from psycopg.adapt import Dumper
from psycopg.pq import Format

from app.calc.base.arrays import Ints
from app.calc.base.clock import to_us
from app.db.float_arrays import HEADER

INT8 = psycopg.postgres.types["int8"]
ELEMENT = np.dtype([("size", ">i4"), ("value", ">i8")])
POSTGRES_EPOCH_US = to_us(datetime(2000, 1, 1))


@dataclass(frozen=True)
class Bigints:
    """A parameter. A bare NumPy array would go as float8[]."""

    values: Ints


class BigintsDumper(Dumper):
    format = Format.BINARY
    oid = INT8.array_oid

    def dump(self, obj: Bigints) -> bytes:
        elements = np.empty(len(obj.values), ELEMENT)
        elements["size"], elements["value"] = 8, obj.values
        return HEADER.pack(1, 0, INT8.oid, len(elements), 1) + elements.tobytes()


def instants_us_of(sent: bytes) -> Ints:
    """From `array_send` of a timestamptz[] without nulls."""
    return np.frombuffer(memoryview(sent)[HEADER.size :], ELEMENT)["value"].astype(np.int64) + POSTGRES_EPOCH_US
