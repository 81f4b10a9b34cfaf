"""Pack and unpack an area's state: all that one snapshot leaves for the next, apart from the table's cells.

The keys of `PackedState.facts` and the names of its arrays are stored, so they must not change:

- "absorbed": each absorbed transfer's id, followed by the fields of its `AbsorbedTransfer`.
- "passing": the table's `temporary_factors`, with "shown" for its included transfers and "denied" for the contradicted.
- "learnt_cells": the cells of the table's `last_update`. Its arrays are "base_mw", "scaled" (`estimated_from_measured`)
  and "held" (`excluded_nodes`).
- "arrays": the names of the packed arrays, in order.
"""

from typing import Any, NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, none_if_nan, pad_to_width
from app.calc.ldf.day_types import Cell
from app.calc.ldf.running_table import LastUpdate, RunningTable, TemporaryFactors
from app.calc.ldf.transfers import AbsorbedTransfer
from app.calc.screening.memory import NodeMemory
from app.db.float_arrays import BIG_ENDIAN_DOUBLE


class SnapshotProgress(NamedTuple):
    """Counts of an area's snapshots so far. The fields' names are stored."""

    instants: int = 0
    """How many distinct instants have a snapshot, late ones included."""
    taken: int = 0
    """How many snapshots were processed in order: those that were not late, whether or not they could be applied."""
    applied: int = 0
    newest_us: int = 0
    """The latest instant that the state depends on."""
    is_replayable: bool = True
    """Whether a replay would arrive at just this state. No checkpoint is made of a state that it might not."""


class PackedState(NamedTuple):
    """An area's state as the columns of an `LdfState` or an `LdfCheckpoint` hold it."""

    facts: dict[str, Any]
    """All that is not an array over the nodes, as JSON."""
    arrays: bytes
    """The table's arrays over the nodes, end to end."""
    screening_memory: bytes


def pack(table: RunningTable, memory: NodeMemory) -> PackedState:
    """Return the stored form of the table's state and of screening's memory."""
    facts: dict[str, Any] = {
        "last_applied_us": table.last_applied_us,
        "net_load_mw": none_if_nan(table.net_load_mw),
        "absorbed": [[transfer_id, *absorbed] for transfer_id, absorbed in table.absorbed_transfers.items()],
    }
    arrays = {"last_shares": table.factor_table.last_shares}

    temporary = table.temporary_factors
    if temporary:
        facts["passing"] = {
            "instant_us": temporary.instant_us,
            "cells": [list(cell) for cell in temporary.cells],
            "shown": sorted(temporary.included_transfers.items()),
            "denied": sorted(temporary.contradicted_transfers),
        }
        arrays["passing"] = temporary.factors

    # The last update is needed only if the next snapshot contradicts it, and only a jump can be contradicted so.
    last_update = table.last_update
    if last_update and not np.isnan(memory.before_jump_mw).all():
        facts["learnt_cells"] = [list(cell) for cell in last_update.cells]
        arrays["base_mw"] = last_update.base_mw
        arrays["scaled"] = last_update.estimated_from_measured.astype(np.float64)
        arrays["held"] = last_update.excluded_nodes.astype(np.float64)

    facts["arrays"] = list(arrays)
    joined_arrays = np.concatenate(list(arrays.values()))
    return PackedState(facts, to_bytes(joined_arrays), to_bytes(memory.to_array()))


def unpack_table(table: RunningTable, facts: dict[str, Any], packed_arrays: bytes) -> None:
    """Restore a packed state into the table. Arrays are padded with NaN for the nodes that were registered since."""
    array_names = facts["arrays"]
    rows = from_bytes(packed_arrays).reshape(len(array_names), -1)
    rows = pad_to_width(rows, len(table.factor_table.last_shares))
    arrays = dict(zip(array_names, rows, strict=True))
    table.last_applied_us = facts["last_applied_us"]
    table.factor_table.last_shares = arrays["last_shares"]
    table.net_load_mw = np.nan if facts["net_load_mw"] is None else facts["net_load_mw"]
    table.absorbed_transfers = {transfer_id: AbsorbedTransfer(*fields) for transfer_id, *fields in facts["absorbed"]}

    temporary = facts.get("passing")
    if temporary:
        table.temporary_factors = TemporaryFactors(
            factors=arrays["passing"],
            instant_us=temporary["instant_us"],
            cells=_cell_pair(temporary["cells"]),
            included_transfers=dict(temporary["shown"]),
            contradicted_transfers=frozenset(temporary["denied"]),
        )
    learnt_cells = facts.get("learnt_cells")
    if learnt_cells:
        table.last_update = LastUpdate(
            base_mw=arrays["base_mw"],
            net_load_mw=table.net_load_mw,
            cells=_cell_pair(learnt_cells),
            estimated_from_measured=arrays["scaled"] == 1,
            excluded_nodes=arrays["held"] == 1,
        )


def unpack_memory(packed: bytes, node_count: int) -> NodeMemory:
    """Restore screening's memory, with room for this many nodes."""
    return NodeMemory.from_array(from_bytes(packed), node_count)


def _cell_pair(pairs: list[list[int]]) -> tuple[Cell, Cell]:
    """Return a snapshot's own cell and that of the next hour, from their stored [day type, hour] lists."""
    own, next_hour = pairs
    return Cell(*own), Cell(*next_hour)


def to_bytes(values: Floats) -> bytes:
    """Encode an array exactly, as big-endian doubles. Its shape is not kept."""
    return values.astype(BIG_ENDIAN_DOUBLE).tobytes()


def from_bytes(packed: bytes) -> Floats:
    """Decode big-endian doubles into a flat, writable array."""
    return np.frombuffer(packed, BIG_ENDIAN_DOUBLE).astype(np.float64)
