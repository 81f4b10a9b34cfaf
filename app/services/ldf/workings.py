"""A snapshot's answer with its nodes as columns. A dict for each would cost more than the calculation."""

from dataclasses import dataclass

import numpy as np
import orjson

from app.calc.base.arrays import Floats, Mask
from app.schemas.ldf.snapshots import SnapshotOut
from app.services.registry.nodes import NodeSet

_SOURCES = np.array([b',"source":"estimated","base_mw":', b',"source":"real_time","base_mw":'], object)


@dataclass(frozen=True)
class SnapshotWorkings:
    """The arrays are by node's position, and NaN is null."""

    without_nodes: SnapshotOut
    """All but the nodes."""
    nodes: NodeSet
    is_listed: Mask
    is_measured: Mask
    base_mw: Floats
    ldf_old: Floats
    ldf_new: Floats

    @property
    def id(self) -> int:
        return self.without_nodes.id

    def as_json(self) -> bytes:
        return orjson.dumps(self.without_nodes.model_dump(mode="json") | {"nodes": orjson.Fragment(self._nodes_json())})

    def as_model(self) -> SnapshotOut:
        return self.without_nodes.model_copy(update={"nodes": orjson.loads(self._nodes_json())})

    def _nodes_json(self) -> bytes:
        """A list of `SnapshotNode`."""
        positions = np.flatnonzero(self.is_listed)
        if not len(positions):
            return b"[]"
        parts = [b'},{"node":', b"", b"", b"", b',"ldf_old":', b"", b',"ldf_new":', b""] * len(positions)
        parts[0] = b'[{"node":'
        parts[1::8] = self.nodes.codes_as_json[positions].tolist()
        parts[2::8] = _SOURCES.take(self.is_measured[positions]).tolist()
        parts[3::8] = _numbers(self.base_mw[positions])
        parts[5::8] = _numbers(self.ldf_old[positions])
        parts[7::8] = _numbers(self.ldf_new[positions])
        parts.append(b"}]")
        return b"".join(parts)


def _numbers(values: Floats) -> list[bytes]:
    return orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].split(b",")
