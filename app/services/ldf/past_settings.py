"""An area's nodes, tables, calendar and settings as they stood at each moment, from the audit log."""

from collections import deque
from datetime import date, datetime
from typing import Any

import numpy as np
from sqlalchemy import func, select

from app.calc.base.arrays import Floats, blanks
from app.calc.base.clock import to_day, to_us
from app.calc.ldf.day_types import Cell, FactorCalendar
from app.calc.ldf.settings import FactorSettings
from app.db.models import Area, AuditEntry
from app.services.base.context import Context
from app.services.registry.nodes import NodeSet

OF_AREA = ("area", "predefined_ldfs", "loss_percentages")
WITHIN_AREA = ("node", "calendar_day")


class PastSettings:
    """It only moves forward."""

    def __init__(self, ctx: Context, area: Area, nodes: NodeSet) -> None:
        kind, subject = AuditEntry.subject_type, AuditEntry.subject
        own = (kind.in_(OF_AREA) & (subject == area.code)) | (
            kind.in_(WITHIN_AREA) & subject.startswith(f"{area.code}/", autoescape=True)
        )
        self._ctx, self._clock, self._nodes = ctx, area.clock, nodes
        self._to_come = deque(
            ctx.session.execute(select(AuditEntry.id, AuditEntry.at).where(own).order_by(AuditEntry.id))
        )
        self._area: dict[str, Any] = {}
        self._sources = np.full(len(nodes), "retired", object)
        self._initial_ldf, self._initial_set_us = blanks(len(nodes)), dict[int, int]()
        self._predefined, self._predefined_set_us = dict[Cell, Floats](), dict[Cell, int]()
        self._loss_pct, self._special_days = dict[Cell, float](), dict[int, int]()

    def changes_by(self, moment: datetime) -> bool:
        return not self._area or (bool(self._to_come) and self._to_come[0].at <= moment)

    def at(self, moment: datetime) -> tuple[FactorSettings, FactorCalendar]:
        due = [] if self._area else [self._to_come.popleft().id]
        while self._to_come and self._to_come[0].at <= moment:
            due.append(self._to_come.popleft().id)
        entries = select(AuditEntry).where(AuditEntry.id == func.any(due)).order_by(AuditEntry.id)
        for entry in self._ctx.session.scalars(entries):
            self._follow(entry.subject_type, entry.before or {}, entry.after or {}, to_us(entry.at))
        settings = FactorSettings(
            real_time=self._sources == "real_time",
            estimated=self._sources == "estimated",
            initial_ldf=self._initial_ldf.copy(),
            smoothing_factor=self._area["smoothing_factor"],
            default_loss_pct=self._area["default_loss_pct"],
            predefined=dict(self._predefined),
            loss_pct=dict(self._loss_pct),
            substitutes=self._area.get("screening") != "flag",
            has_excepted=bool((self._sources == "excepted").any()),
            predefined_set_us=dict(self._predefined_set_us),
            initial_set_us=dict(self._initial_set_us),
        )
        return settings, FactorCalendar(self._clock, dict(self._special_days))

    def _follow(self, subject_type: str, before: dict[str, Any], after: dict[str, Any], at_us: int) -> None:
        if subject_type == "area":
            self._area = after
        elif subject_type == "node":
            position = self._nodes.positions[after["node"]]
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
