"""An area's nodes, one by one and as the arrays that the calculations use."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from uuid import UUID, uuid4

import numpy as np
import orjson
from numpy.typing import NDArray
from sqlalchemy import func, select

from app.calc.base.arrays import Floats, Mask, nan_array
from app.calc.base.clock import to_us
from app.db.models import Area, Node, NodeVersion
from app.errors import InvalidInputError, NotFoundError, join_names
from app.remedies import Wording, by_means_of, joined, sentence
from app.schemas.base.common import Explained, Page
from app.schemas.registry.areas import NodeIn, NodeOut, NodeQuery
from app.services.base import audit
from app.services.base.context import Context
from app.services.base.paging import fetch_page
from app.services.registry import areas


@dataclass(frozen=True)
class NodeSet:
    """All of an area's nodes in order of position, which is a node's index in every array of its area.

    Each array here has one item for each node. A retired node keeps its position, and is false in all three masks.
    One instance is shared by a process's requests, so never change it.
    """

    version: UUID
    """The area's `nodes_version` when these nodes were read."""
    area: str
    codes: list[str]
    positions: dict[str, int]
    """Each node's position, by its code."""
    is_real_time: Mask
    is_estimated: Mask
    is_excepted: Mask
    initial_ldf: Floats
    """Each node's initial factor, as a fraction. NaN where it has none."""
    initial_set_us: dict[int, int]
    """When each initial factor was last set or cleared, by position. A node that never had one is absent."""

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def has_factor(self) -> Mask:
        """Which nodes take a share of the net load: those that are neither excepted nor retired."""
        return self.is_real_time | self.is_estimated

    @cached_property
    def codes_as_json(self) -> NDArray[np.object_]:
        """Each node's code as the bytes of a JSON string, so that responses need not encode it again."""
        return np.array([orjson.dumps(code) for code in self.codes], object)

    def to_array(self, by_node: Mapping[str, float | None], *, field: str | None = None) -> Floats:
        """Turn values by node code into an array by position, with NaN for a node that is absent or has None.

        Raises InvalidInputError if any code is not one of the area's nodes. `field` is the request's field that the
        codes came from, for that refusal to name.
        """
        if list(by_node) == self.codes:  # A feed usually sends every node in order, which needs no look-ups.
            return np.fromiter(by_node.values(), np.float64, len(self))
        values = nan_array(len(self))
        try:
            values[[self.positions[code] for code in by_node]] = np.array(list(by_node.values()), np.float64)
        except KeyError:
            unknown = [code for code in by_node if code not in self.positions]
            remedy = sentence(self._register_it(unknown[0]), ", or leave it out.")
            raise InvalidInputError(self._no_such_nodes(unknown), remedy, type="unknown_code", field=field) from None
        return values

    def to_factor_array(self, factors: Mapping[str, float], *, field: str | None = None) -> Floats:
        """Turn factors into an array as `to_array` does, and also refuse a factor for an excepted or retired node."""
        values = self.to_array(factors, field=field)
        ineligible = self.codes_where(~np.isnan(values) & ~self.has_factor)
        if ineligible:
            raise InvalidInputError(
                "Excepted and retired nodes have no factor.", f"Leave out {join_names(ineligible)}.", field=field
            )
        return values

    def require_factor(self, code: str, *, field: str) -> None:
        """Refuse the code in a request's `field` unless it is a node of the area that has a factor."""
        if code not in self.positions:
            remedy = sentence(self._register_it(code), ", or choose another.")
            raise InvalidInputError(self._no_such_nodes([code]), remedy, type="unknown_code", field=field)
        if not self.has_factor[self.positions[code]]:
            cause = f"Excepted and retired nodes have no factor, and {code} is one."
            raise InvalidInputError(cause, "Choose another node.", field=field)

    def _no_such_nodes(self, codes: list[str]) -> str:
        return f"Area {self.area} has no node {join_names(codes)}."

    def _register_it(self, code: str) -> Wording:
        return joined("register it ", by_means_of(f"PUT /v1/areas/{self.area}/nodes/{code}", page="Setup > Areas"))

    def to_dict(self, values: Floats) -> dict[str, float]:
        """Turn an array by position into values by node code, leaving out NaNs. The array may lack the newest nodes."""
        pairs = zip(self.codes, values.tolist(), strict=False)
        return {code: value for code, value in pairs if not math.isnan(value)}

    def codes_where(self, chosen: Mask) -> list[str]:
        """Return the codes of the nodes for which a mask is true, in order of position."""
        return [self.codes[position] for position in np.flatnonzero(chosen).tolist()]


_node_sets: dict[int, NodeSet] = {}
"""This process's cache of each area's nodes, by the area's id."""


def load_node_set(ctx: Context, area: Area) -> NodeSet:
    """Return the area's nodes, from this process's cache unless the area's `nodes_version` has changed."""
    cached = _node_sets.get(area.id)
    if cached is not None and cached.version == area.nodes_version:
        return cached
    # The version is read with the nodes, since without a lock they may have changed since the area was loaded.
    rows = ctx.session.execute(
        select(Area.nodes_version, Node.code, Node.source, Node.initial_ldf, Node.initial_set_at, Node.retired_at)
        .join(Area)
        .where(Area.id == area.id)
        .order_by(Node.position)
    ).all()
    codes = [row.code for row in rows]
    sources = np.array(["retired" if row.retired_at else row.source for row in rows], str)
    node_set = NodeSet(
        version=rows[0].nodes_version if rows else uuid4(),
        area=area.code,
        codes=codes,
        positions={code: position for position, code in enumerate(codes)},
        is_real_time=sources == "real_time",
        is_estimated=sources == "estimated",
        is_excepted=sources == "excepted",
        initial_ldf=np.array([row.initial_ldf for row in rows], np.float64),
        initial_set_us={position: to_us(row.initial_set_at) for position, row in enumerate(rows) if row.initial_set_at},
    )
    _node_sets[area.id] = node_set
    return node_set


def put(ctx: Context, area_code: str, code: str, body: NodeIn) -> NodeOut:
    """Register a node or replace its settings, and reinstate it if it is retired."""
    area = areas.find_locked(ctx, area_code)
    put_many(ctx, area, {code: body}, replace=True)
    return read(ctx, area_code, code)


def put_many(ctx: Context, area: Area, bodies: Mapping[str, NodeIn], *, replace: bool = False) -> int:
    """Create or update nodes of a locked area from bodies by code, and return how many were created or changed.

    Without `replace`, as for a file's rows, a node keeps its initial factor if the body has none, and stays retired.
    """
    existing = {node.code: node for node in _load_by_code(ctx, area, bodies)}
    next_position = ctx.session.scalar(select(func.count()).where(Node.area_id == area.id)) or 0
    set_at = ctx.record_clock.next_time()
    changed_count = 0
    for code, body in bodies.items():
        node = existing.get(code)
        before = _describe(area, node) if node else None
        if node is None:
            node = Node(area_id=area.id, code=code, position=next_position)
            ctx.session.add(node)
            next_position += 1
        if node.initial_ldf != body.initial_ldf and (replace or body.initial_ldf is not None):
            node.initial_ldf = body.initial_ldf
            node.initial_set_at = set_at
        node.source = body.source
        if replace:
            node.retired_at = None
        after = _describe(area, node)
        if after != before:
            audit.record_create_or_update(ctx, "node", f"{area.code}/{code}", before, after, body.reason)
            ctx.record_clock.add(_version_of(node))
            changed_count += 1
    if changed_count:
        area.nodes_version = uuid4()
    return changed_count


def read(ctx: Context, area_code: str, code: str) -> NodeOut:
    """Return a node's settings, even if it is retired. Raises NotFoundError for an unknown area or node."""
    area = areas.find(ctx, area_code)
    return _describe(area, find(ctx, area, code))


def search(ctx: Context, area_code: str, query: NodeQuery) -> Page[NodeOut]:
    """Return a page of the area's nodes in order of code. `query.search` matches any part of a code, in any case."""
    area = areas.find(ctx, area_code)
    statement = select(Node).filter_by(area_id=area.id)
    if query.source is not None:
        statement = statement.filter_by(source=query.source)
    if query.search:
        statement = statement.where(Node.code.icontains(query.search, autoescape=True))
    if not query.include_retired:
        statement = statement.where(Node.retired_at.is_(None))
    return fetch_page(ctx.session, statement, Node.code, query, lambda node: _describe(area, node))


def retire(ctx: Context, area_code: str, code: str, why: Explained) -> NodeOut:
    """Retire a node, unless it already is. The node keeps its position and its readings."""
    area = areas.find_locked(ctx, area_code)
    node = find(ctx, area, code)
    before = _describe(area, node)
    node.retired_at = node.retired_at or ctx.now()
    area.nodes_version = uuid4()
    after = _describe(area, node)
    if after != before:
        audit.record(ctx, "retire", "node", f"{area.code}/{code}", before=before, after=after, reason=why.reason)
        ctx.record_clock.add(_version_of(node))
    return after


def _version_of(node: Node) -> NodeVersion:
    """Copy the node's present settings into a row of history."""
    return NodeVersion(
        area_id=node.area_id,
        position=node.position,
        source=node.source,
        is_retired=node.retired_at is not None,
        initial_ldf=node.initial_ldf,
        initial_set_at=node.initial_set_at,
    )


def find(ctx: Context, area: Area, code: str) -> Node:
    """Return the area's node with this code, even if it is retired. Raises NotFoundError."""
    node = next(iter(_load_by_code(ctx, area, [code])), None)
    if node is None:
        remedy = Wording(
            api=f"GET /v1/areas/{area.code}/nodes lists them.",
            command="The console lists them on the area's page, under Setup > Areas.",
            console="They are listed on the area's page, under Setup > Areas.",
        )
        raise NotFoundError(f"Area {area.code} has no node {code}.", remedy)
    return node


def _load_by_code(ctx: Context, area: Area, codes: Iterable[str]) -> Iterable[Node]:
    return ctx.session.scalars(select(Node).where(Node.area_id == area.id, Node.code == func.any(list(codes))))


def _describe(area: Area, node: Node) -> NodeOut:
    retired_at = areas.local_time(area, node.retired_at)
    return NodeOut(
        area=area.code, node=node.code, source=node.source, initial_ldf=node.initial_ldf, retired_at=retired_at
    )
