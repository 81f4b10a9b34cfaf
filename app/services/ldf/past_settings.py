"""An area's nodes, tables, calendar and settings as they stood at each moment, from the audit log."""

from collections import deque
from datetime import date, datetime
from functools import cache
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, blanks
from app.calc.base.clock import to_day, to_us
from app.calc.ldf.day_types import Cell, FactorCalendar
from app.calc.ldf.settings import FactorSettings
from app.db.engine import fetch
from app.db.models import Area
from app.services.base.context import Context
from app.services.ldf import store
from app.services.registry.nodes import NodeSet

_EDITS = (
    " FROM audit_log WHERE subject_type IN ('area', 'predefined_ldfs', 'loss_percentages') AND subject = %s"
    " OR subject_type IN ('node', 'calendar_day') AND starts_with(subject, %s)"
)


class Edits(NamedTuple):
    """Of an area's settings."""

    number: int
    last_at: datetime

    @classmethod
    def of(cls, ctx: Context, area: Area) -> "Edits":
        return cls(*fetch(ctx.session, "SELECT count(*), max(at)" + _EDITS, area.code, f"{area.code}/")[0])


class PastSettings:
    """It only moves forward. The log is read only for a moment before the last edit."""

    def __init__(self, ctx: Context, area: Area, nodes: NodeSet) -> None:
        self.today = store.load_settings(ctx, area, nodes)
        self._todays_calendar = store.calendar_of(ctx, area, date.min, date.max)
        # Read after today's, so that without the area's lock they are never newer than this says.
        self._last_edit_at = Edits.of(ctx, area).last_at
        self._log = cache(lambda: _Log(ctx, area, nodes))
        self._is_today = False

    def changes_by(self, moment: datetime) -> bool:
        """Since the moment that was last asked for."""
        return not self._is_today and self._log().changes_by(moment)

    def at(self, moment: datetime) -> tuple[FactorSettings, FactorCalendar]:
        """The arrays run over the nodes that had been registered by then, so that sums round as they did."""
        self._is_today = moment >= self._last_edit_at
        return (self.today, self._todays_calendar) if self._is_today else self._log().at(moment)


class _Edit(NamedTuple):
    id: int
    at: datetime


class _Log:
    def __init__(self, ctx: Context, area: Area, nodes: NodeSet) -> None:
        self._ctx, self._clock, self._nodes, self._width = ctx, area.clock, nodes, 0
        edits = fetch(ctx.session, "SELECT id, at" + _EDITS, area.code, f"{area.code}/")
        self._to_come = deque(starmap(_Edit, sorted(edits)))
        self._area: dict[str, Any] = {}
        self._sources = np.full(len(nodes), "retired", object)
        self._initial_ldf, self._initial_set_us = blanks(len(nodes)), dict[int, int]()
        self._predefined, self._predefined_set_us = dict[Cell, Floats](), dict[Cell, int]()
        self._loss_pct, self._special_days = dict[Cell, float](), dict[int, int]()

    def changes_by(self, moment: datetime) -> bool:
        return bool(self._to_come) and self._to_come[0].at <= moment

    def at(self, moment: datetime) -> tuple[FactorSettings, FactorCalendar]:
        due = [] if self._area else [self._to_come.popleft().id]
        while self.changes_by(moment):
            due.append(self._to_come.popleft().id)
        query = "SELECT subject_type, before, after, at FROM audit_log WHERE id = ANY(%s::bigint[]) ORDER BY id"
        for subject_type, before, after, at in fetch(self._ctx.session, query, due):
            self._follow(subject_type, before or {}, after or {}, to_us(at))
        sources = self._sources[: self._width]
        settings = FactorSettings(
            real_time=sources == "real_time",
            estimated=sources == "estimated",
            initial_ldf=self._initial_ldf[: self._width].copy(),
            smoothing_factor=self._area["smoothing_factor"],
            default_loss_pct=self._area["default_loss_pct"],
            predefined={cell: factors[: self._width] for cell, factors in self._predefined.items()},
            loss_pct=dict(self._loss_pct),
            substitutes=self._area.get("screening") != "flag",
            excepted=sources == "excepted",
            predefined_set_us=dict(self._predefined_set_us),
            initial_set_us=dict(self._initial_set_us),
        )
        return settings, FactorCalendar(self._clock, dict(self._special_days))

    def _follow(self, subject_type: str, before: dict[str, Any], after: dict[str, Any], at_us: int) -> None:
        if subject_type == "area":
            self._area = after
        elif subject_type == "node":
            position = self._nodes.positions[after["node"]]
            self._width = max(self._width, position + 1)
            self._sources[position] = "retired" if after["retired_at"] else after["source"]
            if after["initial_ldf"] != before.get("initial_ldf"):
                self._initial_ldf[position], self._initial_set_us[position] = after["initial_ldf"], at_us
        elif subject_type == "calendar_day":
            self._special_days[to_day(date.fromisoformat(after["date"]))] = after["day_type"]
        elif subject_type == "loss_percentages":
            for cell in _by_cell(before):
                self._loss_pct.pop(cell, None)
            self._loss_pct |= {cell: item["loss_pct"] for cell, item in _by_cell(after).items()}
        else:
            for cell in _by_cell(before):
                self._predefined.pop(cell, None)
            self._predefined |= {cell: self._nodes.array(item["factors"]) for cell, item in _by_cell(after).items()}
            self._predefined_set_us |= dict.fromkeys(_by_cell(after), at_us)


def _by_cell(page: dict[str, Any]) -> dict[Cell, dict[str, Any]]:
    return {Cell(item["day_type"], item["hour"]): item for item in page["items"]}
