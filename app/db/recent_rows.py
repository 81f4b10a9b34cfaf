"""The last rows of live series, held between requests and brought up to date with only what was written since."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from sqlalchemy.orm import Session

from app.calc.base.clock import Grid
from app.db import layers, overlay, segments
from app.db.engine import fetch
from app.db.models import Series
from app.db.overlay import Laid, Layer
from app.db.series import BLOCK_SLOTS, Catalogue, Owner, Readings
from app.db.versions import LATEST, Version

MOST_BLOCKS = 14
"""Of one series. A longer stretch is read afresh each time."""

_WRITTEN = """
    SELECT id FROM unnest(%b::integer[], %b::bigint[], %b::bigint[], %b::bigint[]) AS wanted (id, known, first, after)
    WHERE (
        SELECT true FROM segments WHERE series_id = id AND revision > known AND anchor_us >= first AND anchor_us < after
        UNION ALL SELECT true FROM (
            SELECT anchor_us FROM packed_rows WHERE series_id = id AND revision > known OFFSET 0
        ) AS newer WHERE anchor_us >= first AND anchor_us < after LIMIT 1
    )
"""


class Held(NamedTuple):
    revision: int
    blocks: range
    rows: Laid


class Stretch(NamedTuple):
    """Some slots of one series."""

    series: Series
    grid: Grid
    slots: range

    @property
    def blocks(self) -> range:
        return range(self.slots.start // BLOCK_SLOTS, -(-self.slots.stop // BLOCK_SLOTS))

    def anchor_us(self, block: int) -> int:
        return self.grid.start_us(block * BLOCK_SLOTS)


class RecentCatalogue(Catalogue):
    """It reads from memory whatever it has been told to hold. The transaction is a repeatable read."""

    def __init__(self, session: Session, owners: Sequence[Owner], kinds: Iterable[str]) -> None:
        super().__init__(session, owners, kinds)
        self.held: dict[int, Held] = {}

    def hold(self, stretches: Iterable[Stretch], earlier: Mapping[int, Held]) -> None:
        """`earlier` is what an earlier transaction held, by series. It is left as it is."""
        stale: list[tuple[Stretch, Held | None]] = []
        series_ids, anchors_us, known = list[int](), list[int](), list[int]()
        for stretch in stretches:
            series, blocks, old = stretch.series, stretch.blocks, earlier.get(stretch.series.id)
            old = old if old and old.blocks == blocks and old.revision <= series.latest_revision else None
            if old and old.revision == series.latest_revision:
                self.held[series.id] = old
            elif 0 < len(blocks) <= MOST_BLOCKS:
                stale.append((stretch, old))
                series_ids += [series.id] * len(blocks)
                anchors_us += map(stretch.anchor_us, blocks)
                known += [old.revision if old else 0] * len(blocks)
        found, first = defaultdict[int, list[Layer]](list), 0
        for layer in layers.at_anchors(self.session, series_ids, anchors_us, LATEST, known) if stale else ():
            found[series_ids[layer[0]]].append(layer)
        for stretch, old in stale:
            series, blocks = stretch.series, stretch.blocks
            row_of = {first + row: row for row in range(len(blocks))}
            if old:
                rows = Laid(old.rows.values.copy(), old.rows.revisions.copy())
                overlay.cover(rows, sorted(found[series.id], key=itemgetter(2)), row_of)
            else:
                rows = overlay.laid(found[series.id], row_of, BLOCK_SLOTS)
            self.held[series.id] = Held(series.latest_revision, blocks, segments.without_erased(rows))
            first += len(blocks)

    def read_series(
        self, series: Series, grid: Grid, slots: range, version: Version = LATEST, *, by_value: bool = True
    ) -> Readings:
        if (held := self.held.get(series.id)) and version == LATEST:
            first, end = (slot - held.blocks.start * BLOCK_SLOTS for slot in (slots.start, slots.stop))
            if first >= 0 and end <= held.rows.values.size:
                return Readings(held.rows.values.ravel()[first:end], held.rows.revisions.ravel()[first:end])
        return super().read_series(series, grid, slots, version, by_value=by_value)

    def written_since(self, stretches: Iterable[tuple[Stretch, int]]) -> set[int]:
        """The series that a revision after the one given may have changed there. The last block is told exactly."""
        written, wanted = set[int](), []
        for stretch, known in stretches:
            series, slots = stretch.series, stretch.slots
            if series.latest_revision <= known or not slots:
                continue
            last_block = slots.stop // BLOCK_SLOTS
            wanted.append((series.id, known, stretch.anchor_us(stretch.blocks.start), stretch.anchor_us(last_block)))
            edge = range(max(slots.start, last_block * BLOCK_SLOTS), slots.stop)
            if edge and self.read_series(series, stretch.grid, edge).latest_revision > known:
                written.add(series.id)
        found = fetch(self.session, _WRITTEN, *np.array(wanted).T.tolist()) if wanted else []
        return written | {series_id for (series_id,) in found}
