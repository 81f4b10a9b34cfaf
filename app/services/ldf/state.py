"""The stored form of all that one snapshot leaves for the next, apart from the table's cells."""

from typing import Any, NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, optional, widened
from app.calc.ldf.day_types import Cell
from app.calc.ldf.running import Learnt, Passing, RunningTable
from app.calc.ldf.transfers import Absorbed
from app.calc.screening.memory import NodeMemory
from app.db.float_arrays import VALUE


class Progress(NamedTuple):
    """How far an area's snapshots have come. The names are stored."""

    instants: int = 0
    taken: int = 0
    """Those that were not late, whether or not they could be applied."""
    applied: int = 0
    newest_us: int = 0
    is_replayable: bool = True
    """Whether a replay would arrive at just this state. No checkpoint is made of one that it might not."""


class Packed(NamedTuple):
    """Columns of an LdfState."""

    facts: dict[str, Any]
    arrays: bytes
    screening_memory: bytes


def pack(table: RunningTable, memory: NodeMemory) -> Packed:
    facts: dict[str, Any] = {
        "last_applied_us": table.last_applied_us,
        "net_load_mw": optional(table.net_load_mw),
        "absorbed": [[number, *moved] for number, moved in table.absorbed.items()],
    }
    arrays = {"last_shares": table.factors.last_shares}
    if passing := table.passing:
        facts["passing"] = {
            "instant_us": passing.instant_us,
            "cells": list(map(list, passing.cells)),
            "shown": sorted(passing.shown.items()),
            "denied": sorted(passing.denied),
        }
        arrays["passing"] = passing.factors
    # Only a jump can be contradicted by the next snapshot.
    if (learnt := table.learnt) and not np.isnan(memory.before_jump_mw).all():
        facts["learnt_cells"] = list(map(list, learnt.cells))
        arrays |= {
            "base_mw": learnt.base_mw,
            "scaled": learnt.scaled_with_measured.astype(np.float64),
            "held": learnt.held.astype(np.float64),
        }
    facts["arrays"] = list(arrays)
    return Packed(facts, to_bytes(np.concatenate(list(arrays.values()))), to_bytes(memory.packed()))


def unpack_table(table: RunningTable, facts: dict[str, Any], packed: bytes) -> None:
    rows = widened(from_bytes(packed).reshape(len(facts["arrays"]), -1), len(table.factors.last_shares))
    arrays = dict(zip(facts["arrays"], rows, strict=True))
    table.last_applied_us, table.factors.last_shares = facts["last_applied_us"], arrays["last_shares"]
    table.net_load_mw = np.nan if facts["net_load_mw"] is None else facts["net_load_mw"]
    table.absorbed = {number: Absorbed(*moved) for number, *moved in facts["absorbed"]}
    if passing := facts.get("passing"):
        table.passing = Passing(
            arrays["passing"],
            passing["instant_us"],
            _cells(passing["cells"]),
            dict(passing["shown"]),
            frozenset(passing["denied"]),
        )
    if cells := facts.get("learnt_cells"):
        table.learnt = Learnt(
            arrays["base_mw"], table.net_load_mw, _cells(cells), arrays["scaled"] == 1, arrays["held"] == 1
        )


def unpack_memory(packed: bytes, width: int) -> NodeMemory:
    return NodeMemory.unpacked(from_bytes(packed), width)


def _cells(pairs: list[list[int]]) -> tuple[Cell, Cell]:
    own, next_hour = pairs
    return Cell(*own), Cell(*next_hour)


def to_bytes(values: Floats) -> bytes:
    return values.astype(VALUE).tobytes()


def from_bytes(packed: bytes) -> Floats:
    return np.frombuffer(packed, VALUE).astype(np.float64)
