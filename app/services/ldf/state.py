"""The stored form of all that one snapshot leaves for the next, apart from the table's cells."""

from typing import Any, NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, none_if_nan, pad_to_width
from app.calc.ldf.day_types import Cell
from app.calc.ldf.running_table import LastUpdate, RunningTable, TemporaryFactors
from app.calc.ldf.transfers import AbsorbedTransfer
from app.calc.screening.memory import NodeMemory
from app.db.float_arrays import BIG_ENDIAN_DOUBLE


class SnapshotProgress(NamedTuple):
    """How far an area's snapshots have come. The names are stored."""

    instants: int = 0
    taken: int = 0
    """Those that were not late, whether or not they could be applied."""
    applied: int = 0
    newest_us: int = 0
    is_replayable: bool = True
    """Whether a replay would arrive at just this state. No checkpoint is made of one that it might not."""


class PackedState(NamedTuple):
    """Columns of an LdfState."""

    facts: dict[str, Any]
    arrays: bytes
    screening_memory: bytes


def pack(table: RunningTable, memory: NodeMemory) -> PackedState:
    facts: dict[str, Any] = {
        "last_applied_us": table.last_applied_us,
        "net_load_mw": none_if_nan(table.net_load_mw),
        "absorbed": [[number, *moved] for number, moved in table.absorbed_transfers.items()],
    }
    arrays = {"last_shares": table.factor_table.last_shares}
    if passing := table.temporary_factors:
        facts["passing"] = {
            "instant_us": passing.instant_us,
            "cells": list(map(list, passing.cells)),
            "shown": sorted(passing.included_transfers.items()),
            "denied": sorted(passing.contradicted_transfers),
        }
        arrays["passing"] = passing.factors
    # Only a jump can be contradicted by the next snapshot.
    if (learnt := table.last_update) and not np.isnan(memory.before_jump_mw).all():
        facts["learnt_cells"] = list(map(list, learnt.cells))
        arrays |= {
            "base_mw": learnt.base_mw,
            "scaled": learnt.estimated_from_measured.astype(np.float64),
            "held": learnt.excluded_nodes.astype(np.float64),
        }
    facts["arrays"] = list(arrays)
    return PackedState(facts, to_bytes(np.concatenate(list(arrays.values()))), to_bytes(memory.to_array()))


def unpack_table(table: RunningTable, facts: dict[str, Any], packed: bytes) -> None:
    rows = pad_to_width(from_bytes(packed).reshape(len(facts["arrays"]), -1), len(table.factor_table.last_shares))
    arrays = dict(zip(facts["arrays"], rows, strict=True))
    table.last_applied_us, table.factor_table.last_shares = facts["last_applied_us"], arrays["last_shares"]
    table.net_load_mw = np.nan if facts["net_load_mw"] is None else facts["net_load_mw"]
    table.absorbed_transfers = {number: AbsorbedTransfer(*moved) for number, *moved in facts["absorbed"]}
    if passing := facts.get("passing"):
        table.temporary_factors = TemporaryFactors(
            arrays["passing"],
            passing["instant_us"],
            _cells(passing["cells"]),
            dict(passing["shown"]),
            frozenset(passing["denied"]),
        )
    if cells := facts.get("learnt_cells"):
        table.last_update = LastUpdate(
            arrays["base_mw"], table.net_load_mw, _cells(cells), arrays["scaled"] == 1, arrays["held"] == 1
        )


def unpack_memory(packed: bytes, width: int) -> NodeMemory:
    return NodeMemory.from_array(from_bytes(packed), width)


def _cells(pairs: list[list[int]]) -> tuple[Cell, Cell]:
    own, next_hour = pairs
    return Cell(*own), Cell(*next_hour)


def to_bytes(values: Floats) -> bytes:
    return values.astype(BIG_ENDIAN_DOUBLE).tobytes()


def from_bytes(packed: bytes) -> Floats:
    return np.frombuffer(packed, BIG_ENDIAN_DOUBLE).astype(np.float64)
