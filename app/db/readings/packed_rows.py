"""A row's whole history in one record, which takes the place of its segments. Migration 0008 reads this in SQL too.

`readings` has the newest value of each place from `first_index` on, and NaN where there has been none. `ages` has, for
each, how far its revision is below the row's last, as integers of one size. It is empty where one revision wrote all.
`superseded` has every older value, each as two bytes of place, an age and a value. The row's scale says how its values
are written.

An age is a difference of revisions. If a row's last revision is 9, a value that revision 7 wrote has the age 2.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.calc.base.arrays import Floats, Ints, nan_array
from app.db.readings.fixed_point import FixedPointScale, bytes_needed, decode_integers, encode_integers

PLACE_BYTES = 2
MAX_PLACES = 256**PLACE_BYTES


class Writes(NamedTuple):
    """Values that were written in one row."""

    places: Ints
    revisions: Ints
    values: Floats

    def where(self, kept: NDArray[np.bool_] | Ints) -> "Writes":
        return Writes(self.places[kept], self.revisions[kept], self.values[kept])

    def sorted_by_place(self) -> "Writes":
        """By place, and then by revision."""
        return self.where(np.lexsort((self.revisions, self.places)))


NO_WRITES = Writes(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


def concatenate(parts: Sequence[Writes]) -> Writes:
    """Put several lists of writes end to end."""
    places, revisions, values = zip(*parts, strict=True)
    return Writes(np.concatenate(places), np.concatenate(revisions), np.concatenate(values))


class PackedRecord(NamedTuple):
    first_index: int
    revision: int
    """The last."""
    readings: bytes
    ages: bytes
    superseded: bytes
    value_bytes: int
    decimals: int
    base: int


def pack(writes: Writes) -> PackedRecord:
    """Encode a row's history."""
    writes = writes.sorted_by_place()
    scale = FixedPointScale.fit(writes.values)
    is_newest = np.append(writes.places[1:] != writes.places[:-1], True)
    newest = writes.where(is_newest)
    older = writes.where(~is_newest)
    first_index = int(writes.places[0])
    revision = int(writes.revisions.max())
    age_bytes = bytes_needed(revision - int(writes.revisions.min()))

    values = nan_array(int(writes.places[-1]) + 1 - first_index)
    values[newest.places - first_index] = newest.values
    ages = np.zeros(len(values), np.int64)
    ages[newest.places - first_index] = revision - newest.revisions
    older_places = encode_integers(older.places, PLACE_BYTES)
    older_ages = encode_integers(revision - older.revisions, age_bytes)
    return PackedRecord(
        first_index=first_index,
        revision=revision,
        readings=scale.encode(values).tobytes(),
        ages=encode_integers(ages, age_bytes).tobytes(),
        superseded=np.hstack([older_places, older_ages, scale.encode(older.values)]).tobytes(),
        **scale._asdict(),
    )


def unpack(row: PackedRecord) -> Writes:
    """Decode a row's history."""
    scale = FixedPointScale(row.value_bytes, row.decimals, row.base)
    values = scale.decode(row.readings)
    age_bytes = len(row.ages) // len(values)
    revisions = row.revision - decode_integers(row.ages or bytes(len(values)), age_bytes or 1)
    newest = Writes(np.arange(len(values)) + row.first_index, revisions, values).where(~np.isnan(values))
    if not row.superseded:
        return newest
    records = np.frombuffer(row.superseded, np.uint8).reshape(-1, PLACE_BYTES + age_bytes + row.value_bytes)
    places, ages, older = (part.tobytes() for part in np.hsplit(records, [PLACE_BYTES, PLACE_BYTES + age_bytes]))
    older_revisions = row.revision - decode_integers(ages, age_bytes)
    return concatenate([newest, Writes(decode_integers(places, PLACE_BYTES), older_revisions, scale.decode(older))])
