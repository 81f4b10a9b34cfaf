"""Tables of the store of readings. `app.db.readings` defines their terms, and reads and writes them."""

import json
import zlib
from datetime import datetime
from typing import Any

from sqlalchemy import BigInteger, CheckConstraint, ForeignKey, Index, UniqueConstraint, text
from sqlalchemy.orm import Mapped, mapped_column

from app.db.models.base import Base, BigId, Document, Id, SmallInt


class Revision(Base):
    """One write of readings: who made it, when, and what it reported. An import's id is its revision."""

    __tablename__ = "revisions"
    __table_args__ = (Index(None, "origin", "id"), Index(None, "recorded_at"))

    id: Mapped[BigId]
    recorded_at: Mapped[datetime]
    author: Mapped[str]
    api_key_id: Mapped[int | None]
    participant_id: Mapped[int | None]
    origin: Mapped[str]
    """What made the write: `import`, `snapshot`, `void` or `withdrawal`."""
    plain_summary: Mapped[Document | None] = mapped_column("summary")
    """The summary as uncompressed JSON, as release 1.0.0 stored it. Read `summary` instead."""
    deflated_summary: Mapped[bytes | None]
    """The summary as `deflate_summary` compressed it. Read `summary` instead."""
    nonce: Mapped[int | None] = mapped_column(BigInteger, server_default=text("(random() * 9e15)::bigint"))
    """A random number that tells this revision from one that had the same id before a failover. Caches check it."""

    @property
    def summary(self) -> Document | None:
        """What the write reported, from whichever column holds it, or None if neither does."""
        return inflate_summary(self.deflated_summary) if self.deflated_summary else self.plain_summary


class ImportWithdrawal(Base):
    """The withdrawal of one import. The import's own revision stays in the store."""

    __tablename__ = "import_withdrawals"

    import_id: Mapped[int] = mapped_column(ForeignKey("revisions.id"), primary_key=True)
    revision: Mapped[int] = mapped_column(BigInteger)
    """The revision that restored the earlier values."""
    reason: Mapped[str | None]


class Series(Base):
    """One field of one kind of reading, for one area or unit, such as a unit's `metered_mwh`."""

    __tablename__ = "series"
    __table_args__ = (
        UniqueConstraint("kind", "area_id", "unit_id", "field", "interval_minutes", postgresql_nulls_not_distinct=True),
        CheckConstraint("(area_id IS NULL) <> (unit_id IS NULL)", name="one_owner"),
    )

    id: Mapped[Id]
    kind: Mapped[str]
    area_id: Mapped[int | None] = mapped_column(ForeignKey("areas.id"))
    unit_id: Mapped[int | None] = mapped_column(ForeignKey("units.id"))
    field: Mapped[str]
    interval_minutes: Mapped[SmallInt]
    """The length of the series' intervals, or 0 for readings taken at instants."""
    latest_revision: Mapped[int] = mapped_column(BigInteger, default=0)
    """The last revision that changed a value of the series, or 0 if it has never held one."""


class Segment(Base):
    """Neighbouring values that one revision wrote in one row of a series. See app.db.readings.writing.

    There are no foreign keys: checking them would cost more than a bulk load itself.
    """

    __tablename__ = "segments"
    # Rows lie more or less in revision order, so this finds an import's segments at almost no cost to writes.
    __table_args__ = (Index(None, "revision", postgresql_using="brin"),)

    series_id: Mapped[int] = mapped_column(primary_key=True, sort_order=0)
    first_index: Mapped[int] = mapped_column(sort_order=1)
    """The place in the row of the first value in `readings`."""
    anchor_us: Mapped[int] = mapped_column(BigInteger, primary_key=True, sort_order=2)
    """The instant that identifies the row."""
    revision: Mapped[int] = mapped_column(BigInteger, primary_key=True, sort_order=3)
    readings: Mapped[bytes] = mapped_column(sort_order=4)
    """Big-endian IEEE 754 doubles. NaN means "not written", and minus infinity means "withdrawn"."""


class Repeat(Base):
    """The places of one row of a series whose values one revision sent unchanged. See app.db.readings.repeats."""

    __tablename__ = "repeats"
    __table_args__ = (Index(None, "series_id", "anchor_us"),)

    revision: Mapped[int] = mapped_column(BigInteger, primary_key=True)
    anchor_us: Mapped[int] = mapped_column(BigInteger, primary_key=True)
    series_id: Mapped[int] = mapped_column(primary_key=True)
    places: Mapped[bytes]
    """A bit for each place of the row, set if its value was repeated. Place 0 is the first byte's highest bit."""


class PackedRow(Base):
    """Every value that one row of a series had up to `revision`, in place of its segments.

    app.db.readings.packed_rows defines the columns' format. Packed rows have a table of their own, so that the pages of
    the segments' index empty altogether and are used again.
    """

    __tablename__ = "packed_rows"
    __table_args__ = (Index(None, "series_id", "revision", "first_revision"),)

    series_id: Mapped[int] = mapped_column(primary_key=True, sort_order=0)
    first_index: Mapped[int] = mapped_column(sort_order=1)
    anchor_us: Mapped[int] = mapped_column(BigInteger, primary_key=True, sort_order=2)
    first_revision: Mapped[int] = mapped_column(BigInteger, sort_order=3)
    """The earliest revision that wrote in the row."""
    revision: Mapped[int] = mapped_column(BigInteger, sort_order=4)
    """The latest revision that the record includes. Later writes are segments."""
    base: Mapped[int] = mapped_column(BigInteger, sort_order=5)
    """With `value_bytes` and `decimals`, the `FixedPointScale` in which the values are encoded."""
    value_bytes: Mapped[SmallInt] = mapped_column(sort_order=6)
    decimals: Mapped[SmallInt] = mapped_column(sort_order=7)
    readings: Mapped[bytes] = mapped_column(sort_order=8)
    ages: Mapped[bytes] = mapped_column(sort_order=9)
    superseded: Mapped[bytes] = mapped_column(sort_order=10)


class PackedRepeats(Base):
    """Every repeat of one row of a series from `first_revision` to `revision`, in place of their `Repeat` records."""

    __tablename__ = "packed_repeats"
    __table_args__ = (Index(None, "revision", "first_revision"),)

    series_id: Mapped[int] = mapped_column(primary_key=True)
    anchor_us: Mapped[int] = mapped_column(BigInteger, primary_key=True)
    first_revision: Mapped[int] = mapped_column(BigInteger)
    revision: Mapped[int] = mapped_column(BigInteger)
    repeats: Mapped[bytes]
    """The repeats, as `app.db.readings.repeats.pack` encodes them."""


# zlib's preset dictionary: text that most summaries contain, so that even a short summary compresses well.
# Never change a byte of it. The stored summaries cannot be read with any other dictionary.
_SUMMARY_DICTIONARY = (
    b'"kind":"demand","demand_mw":,"dispatch_demand_mw":"area":"node":"node_meters","timestamp":"csv","issued_at":'
    b'"projections","initial_loading_mw":,"projected_output_mw":,"dispatch_target_mw":'
    b'{"filename":null,"sha256":null,"format":"json","kind":"unit_meters","rows_read":,"rows_stored":,'
    b'"rows_unchanged":0,"rows_skipped":0,"skipped":{},"snapshots":{},"registered":[],"warnings":[],'
    b'"parts":[{"kind":"unit_meters","format":"json","rows_read":,"columns":{},"preview":[{"unit":"",'
    b'"interval_start":"2026-01-01T00:00:00+08:00","interval_end":"2026-01-01T00:05:00+08:00","metered_mwh":}]}],'
    b'"spans":[{"kind":"unit_meters","area":null,"unit":"","interval_minutes":5,"start":"2026-01-01T00:00:00+08:00",'
    b'"end":"2026-01-01T00:05:00+08:00","rows":1}],"marked_cells":{},"new_units":[]}'
)


def deflate_summary(summary: dict[str, Any]) -> bytes:
    """Compress a revision's summary for `Revision.deflated_summary`."""
    deflater = zlib.compressobj(zdict=_SUMMARY_DICTIONARY)
    compact_json = json.dumps(summary, separators=(",", ":")).encode()
    return deflater.compress(compact_json) + deflater.flush()


def inflate_summary(stored: bytes) -> dict[str, Any]:
    """Return the summary that `deflate_summary` compressed."""
    inflater = zlib.decompressobj(zdict=_SUMMARY_DICTIONARY)
    summary: dict[str, Any] = json.loads(inflater.decompress(stored))
    return summary
