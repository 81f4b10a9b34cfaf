"""Look up an area's nodes, tables, calendar and settings as they stood at a past moment."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import date, datetime
from typing import TypeVar

import numpy as np
from sqlalchemy import select, union
from sqlalchemy.dialects.postgresql import distinct_on

from app.calc.base.arrays import nan_array, pad_to_width
from app.calc.base.clock import to_day_number, to_us
from app.calc.ldf.day_types import Cell, FactorCalendar
from app.calc.ldf.settings import FactorSettings
from app.db.models import (
    Area,
    AreaVersion,
    CalendarDayVersion,
    LossPercentageVersion,
    NodeVersion,
    PredefinedLdfVersion,
)
from app.services.base.context import Context
from app.services.ldf import store
from app.services.registry.nodes import NodeSet

VersionRow = TypeVar(
    "VersionRow", AreaVersion, NodeVersion, CalendarDayVersion, PredefinedLdfVersion, LossPercentageVersion
)


def edit_times(ctx: Context, area: Area) -> list[datetime]:
    """Return each time at which any of the area's settings changed, in order."""
    tables = AreaVersion, NodeVersion, CalendarDayVersion, PredefinedLdfVersion, LossPercentageVersion
    times = union(*(select(table.at).filter_by(area_id=area.id) for table in tables))
    return sorted(ctx.session.scalars(times))


class PastSettings:
    """Looks up an area's settings at any moment, for one replay. `current` holds today's."""

    def __init__(self, ctx: Context, area: Area, nodes: NodeSet) -> None:
        self._ctx = ctx
        self._area = area
        self._node_count = len(nodes)
        self.current = store.load_settings(ctx, area, nodes)
        self._todays_calendar = store.load_calendar(ctx, area, date.min, date.max)
        # The area may be unlocked. The edit times are read last, so that every edit in `self.current` is among them.
        self._edit_times = edit_times(ctx, area)

    def count_edits_until(self, moment: datetime) -> int:
        """Count the edits up to this moment. Two moments with the same count have the same settings."""
        return bisect_right(self._edit_times, moment)

    def at(self, moment: datetime) -> tuple[FactorSettings, FactorCalendar]:
        """Return the settings and the calendar as they stood at this moment.

        The settings' arrays run over the nodes that had been registered by then, so that sums round as they did.
        """
        if self.count_edits_until(moment) == len(self._edit_times):
            return self.current, self._todays_calendar
        day_versions = self._in_force(CalendarDayVersion, moment, "day")
        day_types = {to_day_number(version.day): version.day_type for version in day_versions}
        calendar = FactorCalendar(self._area.clock, day_types)
        return self._settings_at(moment), calendar

    def _settings_at(self, moment: datetime) -> FactorSettings:
        area = self._area_at(moment)
        nodes = self._in_force(NodeVersion, moment, "position")
        nodes = [node for node in nodes if node.position < self._node_count]
        node_count = nodes[-1].position + 1 if nodes else 0
        sources = np.full(node_count, "retired", object)
        initial_ldf = nan_array(node_count)
        for node in nodes:
            sources[node.position] = "retired" if node.is_retired else node.source
            initial_ldf[node.position] = node.initial_ldf

        # A version with no factors, or no percentage, records that its cell was cleared.
        predefined = {}
        predefined_set_us = {}
        for version in self._in_force(PredefinedLdfVersion, moment, "day_type", "hour"):
            if version.factors is not None:
                cell = Cell(version.day_type, version.hour)
                predefined[cell] = pad_to_width(version.factors, node_count)
                predefined_set_us[cell] = to_us(version.at)
        losses = self._in_force(LossPercentageVersion, moment, "day_type", "hour")
        return FactorSettings(
            real_time=sources == "real_time",
            estimated=sources == "estimated",
            excepted=sources == "excepted",
            initial_ldf=initial_ldf,
            initial_set_us={node.position: to_us(node.initial_set_at) for node in nodes if node.initial_set_at},
            smoothing_factor=area.smoothing_factor,
            default_loss_pct=area.default_loss_pct,
            sets_aside_contradicted=area.screening != "flag",
            predefined=predefined,
            predefined_set_us=predefined_set_us,
            loss_pct={Cell(loss.day_type, loss.hour): loss.loss_pct for loss in losses if loss.loss_pct is not None},
        )

    def _area_at(self, moment: datetime) -> AreaVersion:
        """Return the area's own settings at this moment, or its first ones if the moment is before those."""
        versions = self._in_force(AreaVersion, moment, "area_id")
        if versions:
            return versions[0]
        # Release 1.0.0 could record a snapshot before its area, if a host's clock stepped back.
        first = select(AreaVersion).filter_by(area_id=self._area.id).order_by(AreaVersion.id).limit(1)
        return self._ctx.session.scalars(first).one()

    def _in_force(self, table: type[VersionRow], moment: datetime, *key_columns: str) -> Sequence[VersionRow]:
        """Return the last version by this moment for each value of the key, in the key's order."""
        key = [getattr(table, name) for name in key_columns]
        earlier = select(table).where(table.area_id == self._area.id, table.at <= moment)
        latest_by_key = earlier.ext(distinct_on(*key)).order_by(*key, table.id.desc())
        return self._ctx.session.scalars(latest_by_key).all()
