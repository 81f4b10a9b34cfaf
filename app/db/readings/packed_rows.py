"""The format of a packed row: one record that holds a row's whole history, in place of its segments.

- `readings` has the newest value of each place from `first_index` on, and NaN where there has been none.
- `ages` has the age of each of those values, as integers of one size. It may be empty if one revision wrote them all.
- `superseded` has every older value, each as two bytes of place, an age and a value.

An age is a difference of revisions. If a row's last revision is 9, a value that revision 7 wrote has the age 2. Values
are encoded in the record's `FixedPointScale`. Migration 0008 also reads this format, in SQL.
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
    """Values that were written, as three parallel arrays: the place, the revision and the value of each write."""

    places: Ints
    revisions: Ints
    values: Floats

    def where(self, selection: NDArray[np.bool_] | Ints) -> "Writes":
        """Return the writes that a mask, or an array of indexes, selects."""
        return Writes(self.places[selection], self.revisions[selection], self.values[selection])

    def sorted_by_place(self) -> "Writes":
        """Return the writes in order of place, and within a place from the oldest revision to the newest."""
        return self.where(np.lexsort((self.revisions, self.places)))


NO_WRITES = Writes(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


def concatenate(parts: Sequence[Writes]) -> Writes:
    """Return the writes of all the parts, end to end. There must be at least one part."""
    places, revisions, values = zip(*parts, strict=True)
    return Writes(np.concatenate(places), np.concatenate(revisions), np.concatenate(values))


class PackedRecord(NamedTuple):
    """The columns of `packed_rows` that encode one row's history. The last three are its `FixedPointScale`."""

    first_index: int
    """The place of the first value in `readings`."""
    revision: int
    """The last revision that wrote in the row."""
    readings: bytes
    ages: bytes
    superseded: bytes
    value_bytes: int
    decimals: int
    base: int


def pack(writes: Writes) -> PackedRecord:
    """Encode every write of one row, of which there must be at least one, as a single record."""
    writes = writes.sorted_by_place()
    scale = FixedPointScale.fit(writes.values)
    # A place's newest write is the last one before the place changes.
    is_newest = np.append(writes.places[1:] != writes.places[:-1], True)
    newest = writes.where(is_newest)
    older = writes.where(~is_newest)
    first_index = int(writes.places[0])
    revision = int(writes.revisions.max())
    age_bytes = bytes_needed(revision - int(writes.revisions.min()))

    offsets = newest.places - first_index
    values = nan_array(int(writes.places[-1]) + 1 - first_index)
    values[offsets] = newest.values
    ages = np.zeros(len(values), np.int64)
    ages[offsets] = revision - newest.revisions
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


def unpack(record: PackedRecord) -> Writes:
    """Return every write that a record holds: each place's newest, and then the superseded ones."""
    scale = FixedPointScale(record.value_bytes, record.decimals, record.base)
    values = scale.decode(record.readings)
    age_bytes = len(record.ages) // len(values)
    # Empty ages are read as one zero byte for each place.
    revisions = record.revision - decode_integers(record.ages or bytes(len(values)), age_bytes or 1)
    places = np.arange(len(values)) + record.first_index
    newest = Writes(places, revisions, values).where(~np.isnan(values))
    if not record.superseded:
        return newest

    entry_bytes = PLACE_BYTES + age_bytes + record.value_bytes
    entries = np.frombuffer(record.superseded, np.uint8).reshape(-1, entry_bytes)
    older_places, older_ages, older_values = np.hsplit(entries, [PLACE_BYTES, PLACE_BYTES + age_bytes])
    older = Writes(
        places=decode_integers(older_places.tobytes(), PLACE_BYTES),
        revisions=record.revision - decode_integers(older_ages.tobytes(), age_bytes),
        values=scale.decode(older_values.tobytes()),
    )
    return concatenate([newest, older])
