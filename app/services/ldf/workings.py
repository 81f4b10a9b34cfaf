"""Hold a snapshot's response with its nodes as arrays, and write its JSON straight from those.

Making a dict for each node would cost more than the calculation.
"""

from dataclasses import dataclass

import numpy as np
import orjson

from app.calc.base.arrays import Floats, Mask
from app.schemas.ldf.snapshots import SnapshotOut
from app.services.registry.nodes import NodeSet

_SOURCE_FRAGMENTS = np.array([b',"source":"estimated","base_mw":', b',"source":"real_time","base_mw":'], object)
"""The JSON between a node's code and its base MW, indexed by whether the node was measured: 0 if not, and 1 if so."""


@dataclass(frozen=True)
class SnapshotWorkings:
    """A snapshot's result, with each node's base MW and factors. Arrays are by node's position, and NaN is null."""

    without_nodes: SnapshotOut
    """The response, with an empty list of nodes."""
    nodes: NodeSet
    is_listed: Mask
    """The nodes that the response lists: those that were neither excepted nor retired."""
    is_measured: Mask
    base_mw: Floats
    ldf_old: Floats
    ldf_new: Floats

    @property
    def id(self) -> int:
        """The id of the snapshot's row."""
        return self.without_nodes.id

    def as_json(self) -> bytes:
        """Return the whole `SnapshotOut` as the body of a response."""
        fields = self.without_nodes.model_dump(mode="json")
        fields["nodes"] = orjson.Fragment(self._nodes_json())
        return orjson.dumps(fields)

    def as_model(self) -> SnapshotOut:
        """Return the whole `SnapshotOut`, with a dict for each node. This is slower than `as_json`."""
        return self.without_nodes.model_copy(update={"nodes": orjson.loads(self._nodes_json())})

    def _nodes_json(self) -> bytes:
        """Return the listed nodes as a JSON list of `SnapshotNode`."""
        positions = np.flatnonzero(self.is_listed)
        if not len(positions):
            return b"[]"
        # Each node is these fragments. A slice assignment fills one of the blanks for all the nodes at once.
        template = [b'},{"node":', b"", b"", b"", b',"ldf_old":', b"", b',"ldf_new":', b""]
        stride = len(template)
        fragments = template * len(positions)
        fragments[0] = b'[{"node":'
        fragments[1::stride] = self.nodes.codes_as_json[positions].tolist()
        fragments[2::stride] = _SOURCE_FRAGMENTS.take(self.is_measured[positions]).tolist()
        fragments[3::stride] = _json_numbers(self.base_mw[positions])
        fragments[5::stride] = _json_numbers(self.ldf_old[positions])
        fragments[7::stride] = _json_numbers(self.ldf_new[positions])
        fragments.append(b"}]")
        return b"".join(fragments)


def _json_numbers(values: Floats) -> list[bytes]:
    """Return each value as JSON, by encoding the whole array at once and splitting what is between its brackets."""
    json_list = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)
    return json_list[1:-1].split(b",")
