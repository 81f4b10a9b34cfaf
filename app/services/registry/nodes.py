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
from app.schemas.base.common import Explained, Page
from app.schemas.registry.areas import NodeIn, NodeOut, NodeQuery
from app.services.base import audit
from app.services.base.context import Context
from app.services.base.paging import fetch_page
from app.services.registry import areas


@dataclass(frozen=True)
class NodeSet:
    """All of an area's nodes by position. A retired one keeps its place and has none of the three sources."""

    version: UUID
    area: str
    codes: list[str]
    positions: dict[str, int]
    is_real_time: Mask
    is_estimated: Mask
    is_excepted: Mask
    initial_ldf: Floats
    initial_set_us: dict[int, int]

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def has_factor(self) -> Mask:
        return self.is_real_time | self.is_estimated

    @cached_property
    def codes_as_json(self) -> NDArray[np.object_]:
        return np.array([orjson.dumps(code) for code in self.codes], object)

    def to_array(self, by_node: Mapping[str, float | None]) -> Floats:
        """Values by node as an array. Every code must be known."""
        if list(by_node) == self.codes:  # As a feed usually sends them.
            return np.fromiter(by_node.values(), np.float64, len(self))
        values = nan_array(len(self))
        try:
            values[[self.positions[code] for code in by_node]] = np.array(list(by_node.values()), np.float64)
        except KeyError:
            unknown = [code for code in by_node if code not in self.positions]
            raise InvalidInputError(
                f"Area {self.area} has no node {join_names(unknown)}. "
                f"Register it with PUT /v1/areas/{self.area}/nodes/{unknown[0]}, or leave it out."
            ) from None
        return values

    def to_factor_array(self, factors: Mapping[str, float]) -> Floats:
        values = self.to_array(factors)
        if without := self.codes_where(~np.isnan(values) & ~self.has_factor):
            raise InvalidInputError(f"Excepted and retired nodes have no factor. Leave out {join_names(without)}.")
        return values

    def to_dict(self, values: Floats) -> dict[str, float]:
        """An array's values by node, without the missing ones."""
        pairs = zip(self.codes, values.tolist(), strict=False)
        return {code: value for code, value in pairs if not math.isnan(value)}

    def codes_where(self, chosen: Mask) -> list[str]:
        return [self.codes[position] for position in np.flatnonzero(chosen).tolist()]


_node_sets: dict[int, NodeSet] = {}


def load_node_set(ctx: Context, area: Area) -> NodeSet:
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
    _node_sets[area.id] = loaded = NodeSet(
        version=rows[0].nodes_version if rows else uuid4(),
        area=area.code,
        codes=codes,
        positions={code: position for position, code in enumerate(codes)},
        is_real_time=sources == "real_time",
        is_estimated=sources == "estimated",
        is_excepted=sources == "excepted",
        initial_ldf=np.array([row.initial_ldf for row in rows], np.float64),
        initial_set_us={k: to_us(row.initial_set_at) for k, row in enumerate(rows) if row.initial_set_at},
    )
    return loaded


def put(ctx: Context, area_code: str, code: str, body: NodeIn) -> NodeOut:
    area = areas.find_locked(ctx, area_code)
    put_many(ctx, area, {code: body}, replace=True)
    return read(ctx, area_code, code)


def put_many(ctx: Context, area: Area, bodies: Mapping[str, NodeIn], *, replace: bool = False) -> int:
    """Create or update nodes of a locked area, and say how many changed.

    Without `replace`, as for a file's rows, what a body leaves out stays, and so does a retirement.
    """
    known = {node.code: node for node in _stored(ctx, area, bodies)}
    count = ctx.session.scalar(select(func.count()).where(Node.area_id == area.id)) or 0
    set_at = ctx.record_clock.next_time()
    changed = 0
    for code, body in bodies.items():
        node = known.get(code)
        before = _describe(area, node) if node else None
        if node is None:
            node = Node(area_id=area.id, code=code, position=count)
            ctx.session.add(node)
            count += 1
        if node.initial_ldf != body.initial_ldf and (replace or body.initial_ldf is not None):
            node.initial_ldf, node.initial_set_at = body.initial_ldf, set_at
        node.source, node.retired_at = body.source, None if replace else node.retired_at
        if (after := _describe(area, node)) != before:
            audit.record_create_or_update(ctx, "node", f"{area.code}/{code}", before, after, body.reason)
            ctx.record_clock.add(_version_of(node))
            changed += 1
    if changed:
        area.nodes_version = uuid4()
    return changed


def read(ctx: Context, area_code: str, code: str) -> NodeOut:
    area = areas.find(ctx, area_code)
    return _describe(area, find(ctx, area, code))


def search(ctx: Context, area_code: str, query: NodeQuery) -> Page[NodeOut]:
    area = areas.find(ctx, area_code)
    statement = select(Node).filter_by(area_id=area.id, **query.model_dump(include={"source"}, exclude_none=True))
    if query.search:
        statement = statement.where(Node.code.icontains(query.search, autoescape=True))
    if not query.include_retired:
        statement = statement.where(Node.retired_at.is_(None))
    return fetch_page(ctx.session, statement, Node.code, query, lambda node: _describe(area, node))


def retire(ctx: Context, area_code: str, code: str, why: Explained) -> NodeOut:
    area = areas.find_locked(ctx, area_code)
    node = find(ctx, area, code)
    before = _describe(area, node)
    node.retired_at, area.nodes_version = node.retired_at or ctx.now(), uuid4()
    after = _describe(area, node)
    if after != before:
        audit.record(ctx, "retire", "node", f"{area.code}/{code}", before=before, after=after, reason=why.reason)
        ctx.record_clock.add(_version_of(node))
    return after


def _version_of(node: Node) -> NodeVersion:
    return NodeVersion(
        area_id=node.area_id,
        position=node.position,
        source=node.source,
        is_retired=node.retired_at is not None,
        initial_ldf=node.initial_ldf,
        initial_set_at=node.initial_set_at,
    )


def find(ctx: Context, area: Area, code: str) -> Node:
    for node in _stored(ctx, area, [code]):
        return node
    raise NotFoundError(f"Area {area.code} has no node {code}. GET /v1/areas/{area.code}/nodes lists them.")


def _stored(ctx: Context, area: Area, codes: Iterable[str]) -> Iterable[Node]:
    return ctx.session.scalars(select(Node).where(Node.area_id == area.id, Node.code == func.any(list(codes))))


def _describe(area: Area, node: Node) -> NodeOut:
    retired_at = areas.local_time(area, node.retired_at)
    return NodeOut(
        area=area.code, node=node.code, source=node.source, initial_ldf=node.initial_ldf, retired_at=retired_at
    )
