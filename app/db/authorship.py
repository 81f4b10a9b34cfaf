"""When revisions were recorded, and by whom. A year that arrived live has a hundred thousand of them.

Looking each up would take several times as long as reading the year, so packing copies them into blocks.
"""

from typing import NamedTuple

import numpy as np
import polars as pl
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from app.calc.base.arrays import Ints, runs_of
from app.db.engine import fetch
from app.db.models import AuthorshipBlock
from app.db.whole_arrays import Bigints, instants_us_of

BLOCK = 1024
"""Fixed, unless the table is emptied."""
FEWEST_WANTED = 16
"""Of one block. Fewer are quicker to look up."""
ENTRY = np.dtype([("recorded_us", ">i8"), ("author", ">u2")])
"""All zeros for an id that had no revision when its block was made."""

_BETWEEN_AUTHORS = "\x1f"
"""A name has no control characters."""
# The inner SELECT keeps the planner from weighing each of a hundred thousand ids.
_LOOK_UP = (
    "SELECT array_send(array_agg(recorded_at ORDER BY id)), string_agg(author, %s ORDER BY id) FROM revisions"
    " WHERE id = ANY((SELECT %b)::bigint[])"
)
_NEXT_BLOCK = f"""
    SELECT min(id) / {BLOCK} FROM revisions
    WHERE id >= (SELECT coalesce(max(block) + 1, 0) * {BLOCK} FROM authorship_blocks)
    AND id < (SELECT max(id) / {BLOCK} * {BLOCK} FROM revisions)
"""


class Authorship(NamedTuple):
    recorded_us: Ints
    authors: pl.Series


def of(session: Session, revisions: Ints) -> Authorship:
    """An item for each of these, which may repeat."""
    firsts, ends = runs_of(revisions)
    recorded_us, names, name_of = _from_blocks(session, wanted := revisions[firsts])
    if len(lacking := np.flatnonzero(recorded_us == 0)):
        distinct, places = np.unique(wanted[lacking], return_inverse=True)
        found = _looked_up(session, distinct)
        recorded_us[lacking], name_of[lacking] = found.recorded_us[places], len(names) + places
        names = names.append(found.authors)
    return Authorship(np.repeat(recorded_us, ends - firsts), names.gather(np.repeat(name_of, ends - firsts)))


def _from_blocks(session: Session, revisions: Ints) -> tuple[Ints, pl.Series, Ints]:
    """The times, or 0 where no block tells, some names, and each one's place among those."""
    blocks = revisions // BLOCK
    firsts, ends = runs_of(blocks)
    distinct, of_run = np.unique(blocks[firsts], return_inverse=True)
    worthwhile = distinct[np.bincount(of_run, ends - firsts) >= FEWEST_WANTED].tolist()
    query = "SELECT block, entries, authors FROM authorship_blocks WHERE block = ANY(%s::bigint[]) ORDER BY block"
    if not (found := fetch(session, query, worthwhile) if worthwhile else []):
        return np.zeros(len(revisions), np.int64), pl.Series(dtype=pl.String), np.zeros(len(revisions), np.int64)
    numbers, contents, authors = zip(*found, strict=True)
    rows = np.where(np.isin(distinct, numbers), np.searchsorted(numbers, distinct), len(found))[of_run]
    entries = np.frombuffer(b"".join([*contents, bytes(BLOCK * ENTRY.itemsize)]), ENTRY)
    places = revisions + np.repeat((rows - blocks[firsts]) * BLOCK, ends - firsts)
    first_names = np.repeat(np.cumsum([0, *map(len, authors)])[rows], ends - firsts)
    names = pl.Series([name for own in authors for name in own], dtype=pl.String)
    return entries["recorded_us"][places].astype(np.int64), names, first_names + entries["author"][places]


def _looked_up(session: Session, distinct: Ints) -> Authorship:
    ((times, names),) = fetch(session, _LOOK_UP, _BETWEEN_AUTHORS, Bigints(distinct))
    return Authorship(instants_us_of(times), pl.Series([names]).str.split(_BETWEEN_AUTHORS)[0])


def next_block(session: Session) -> int | None:
    """The first that is not yet made, and whose ids have all been taken."""
    block: int | None = fetch(session, _NEXT_BLOCK)[0][0]
    return block


def add_block(session: Session) -> bool:
    """False if there was none to add."""
    if (block := next_block(session)) is None:
        return False
    found, entries = _looked_up(session, ids := _ids_in(session, block)), np.zeros(BLOCK, ENTRY)
    names, name_of = np.unique(found.authors.to_numpy(), return_inverse=True)
    entries["recorded_us"][ids % BLOCK], entries["author"][ids % BLOCK] = found.recorded_us, name_of
    row = insert(AuthorshipBlock).values(block=block, entries=entries.tobytes(), authors=names.tolist())
    session.execute(row.on_conflict_do_nothing())
    return True


def is_true(session: Session, block: int) -> bool:
    if not len(ids := _ids_in(session, block)):
        return False
    copied, found = of(session, ids), _looked_up(session, ids)
    return np.array_equal(copied.recorded_us, found.recorded_us) and copied.authors.equals(found.authors)


def _ids_in(session: Session, block: int) -> Ints:
    query = "SELECT id FROM revisions WHERE id >= %s AND id < %s ORDER BY id"
    return np.array(fetch(session, query, block * BLOCK, (block + 1) * BLOCK), np.int64).ravel()
