"""Read stored readings back, as they are now or as they stood at some time."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from app.calc.base.arrays import Floats, Ints, Mask
from app.calc.base.clock import DAY_US, MINUTE_US
from app.db.models import Area, Unit
from app.db.readings import authorship, reading
from app.db.readings.series import Owner, Readings, SeriesCatalogue
from app.db.readings.versions import RevisionFilter
from app.errors import ForbiddenError, InvalidInputError, NotFoundError, join_names
from app.formats.export import Export, time_column
from app.schemas.base.kinds import METER_KINDS, READING_KINDS, STAND_IN_FIELDS, ReadingKind
from app.schemas.readings.rows import ReadingsQuery
from app.services.base import revisions
from app.services.base.context import Context
from app.services.base.paging import decode_cursor, encode_cursor, parse_cursor_int
from app.services.registry import areas, nodes, owners, units

MAX_FILE_ROWS = 5_000_000
FORECAST_DAYS_PER_STEP = 60
VALUES_PER_STEP, INSTANTS_PER_STEP = 200_000, 20_000
STEP_GROWTH = 4
"""The first step would just fill the page if nothing were missing. Later ones grow, to cross a gap quickly."""


def unknown_kind_error(name: str) -> NotFoundError:
    return NotFoundError(
        f"There are no readings of kind {name!r}. The kinds are {join_names(sorted(READING_KINDS), most=20)}."
    )


def search(ctx: Context, kind_name: str, query: ReadingsQuery) -> Export:
    """A page of `ReadingOut`, or for a file the whole range."""
    source, is_paged = _Source.of(ctx, kind_name, query), query.format == "json"
    rows, next_us = source.collect(query.limit if is_paged else MAX_FILE_ROWS)
    if next_us is not None and not is_paged:
        raise InvalidInputError(f"The range has more than {MAX_FILE_ROWS:,} rows. Shorten it.")
    return Export(source.presented(rows), source.owner.clock, None if next_us is None else encode_cursor(next_us))


@dataclass(frozen=True)
class _Source:
    """One owner's readings of one kind. In its frames `time_us` is an instant, or an interval's start."""

    ctx: Context
    kind: ReadingKind
    owner: Owner
    query: ReadingsQuery
    catalogue: SeriesCatalogue
    version: RevisionFilter

    @classmethod
    def of(cls, ctx: Context, kind_name: str, query: ReadingsQuery) -> "_Source":
        if (kind := READING_KINDS.get(kind_name)) is None:
            raise unknown_kind_error(kind_name)
        if kind.owner == "area" and ctx.caller.participant_id is not None:
            raise ForbiddenError(f"{kind.name} belongs to an area, and a participant's key reads only its own units.")
        if ctx.caller.role == "metering" and kind.name not in METER_KINDS:
            raise ForbiddenError(f"A metering key reads only {' and '.join(METER_KINDS)}.")
        code, other = (query.area, query.unit) if kind.owner == "area" else (query.unit, query.area)
        if code is None or other is not None or (query.node and not kind.is_per_node):
            raise InvalidInputError(f"{kind.name} is read by {kind.owner}. Pass {kind.owner}=CODE and no other code.")
        owner = areas.find(ctx, code) if kind.owner == "area" else units.find(ctx, code)
        version = revisions.version_at(owner.clock, query.as_of)
        return cls(ctx, kind, owner, query, SeriesCatalogue(ctx.session, [owner], [kind.name]), version)

    def collect(self, limit: int) -> tuple[pl.DataFrame, int | None]:
        """About `limit` rows, and the time at which the next page starts. The range is read in bounded steps."""
        start_us, end_us = self.ctx.checked_range_us(self.owner.clock, self.query.start, self.query.end)
        if self.query.cursor:
            start_us = max(start_us, decode_cursor(self.query.cursor, parse_cursor_int))
        stored = self.catalogue.interval_lengths(self.owner, self.kind.name)
        lengths = sorted(minutes for minutes in stored if self.query.interval_minutes in (None, minutes))
        rows, wanted = self._rows(0, start_us, start_us), limit + 1
        while lengths and start_us < end_us and _next_page_us(rows, limit) is None:
            step_end_us = min(end_us, self._step_end_us(lengths[0], start_us, end_us, min(wanted, VALUES_PER_STEP)))
            step = pl.concat(self._rows(minutes, start_us, step_end_us) for minutes in lengths)
            rows = pl.concat([rows, step if step["time_us"].is_sorted() else step.sort("time_us", maintain_order=True)])
            start_us, wanted = step_end_us, STEP_GROWTH * wanted
        next_us = _next_page_us(rows, limit)
        return rows if next_us is None else rows.filter(pl.col("time_us") < next_us), next_us

    def _step_end_us(self, minutes: int, start_us: int, end_us: int, values: int) -> int:
        if self.kind.has_issue_time:
            return start_us + min(values * minutes * MINUTE_US, FORECAST_DAYS_PER_STEP * DAY_US)
        if self.kind.is_stored_in_blocks:
            return start_us + values * minutes * MINUTE_US
        count = min(values // max(len(self._node_codes()), 1) + 1, INSTANTS_PER_STEP)
        anchors_us = self._anchors_us(start_us, end_us, count + 1)
        return int(anchors_us[count]) if len(anchors_us) > count else end_us

    def _anchors_us(self, start_us: int, end_us: int, limit: int) -> Ints:
        series_ids = [series.id for series in self.catalogue.series_of(self.owner, self.kind.name)]
        return np.array(reading.stored_anchors(self.ctx.session, series_ids, start_us, end_us, limit=limit), np.int64)

    def _node_codes(self) -> list[str]:
        return nodes.load_node_set(self.ctx, self._area).codes if self.kind.is_per_node else [""]

    @property
    def _has_stand_ins(self) -> bool:
        return any(
            series.field in STAND_IN_FIELDS.values() for series in self.catalogue.series_of(self.owner, self.kind.name)
        )

    @property
    def _area(self) -> Area:
        assert isinstance(self.owner, Area)
        return self.owner

    def _rows(self, minutes: int, start_us: int, end_us: int) -> pl.DataFrame:
        kind, codes = self.kind, self._node_codes()
        if kind.has_issue_time:
            return self._forecast_rows(minutes or 1, start_us, end_us)
        stand_ins: dict[str, Mask] = {}
        if kind.is_stored_in_blocks:
            grid = self.owner.clock.grid(minutes or 1)
            slots = grid.slots_starting_in(start_us, end_us)
            times_us = grid.starts_us(slots)
            by_field, masks = self.catalogue.read_kinds(self.owner, [kind.name], grid, slots, self.version)
            if self._has_stand_ins:
                stand_ins = {field: masks.get(field, np.zeros(len(slots), bool)) for field in STAND_IN_FIELDS}
            found = list(by_field.values())
        else:
            times_us = self._anchors_us(start_us, end_us, VALUES_PER_STEP)
            found = [
                self.catalogue.read_instants(
                    self._area, kind.name, f, times_us, width=len(codes), interval_minutes=minutes, version=self.version
                )
                for f in kind.fields
            ]
        values: list[Floats] = [readings.values.ravel() for readings in found]
        is_present = ~np.isnan(values).all(axis=0)
        if isinstance(self.owner, Unit):
            is_present &= owners.in_spans_mask(owners.visible_spans(self.ctx, self.owner), times_us)
        present = np.flatnonzero(is_present)
        time_of_row, node_of_row = np.divmod(present, max(len(codes), 1))
        rows = pl.DataFrame(
            {
                "time_us": times_us[time_of_row],
                "minutes": np.full(len(present), minutes),
                "node": pl.Series(codes, dtype=pl.String).gather(node_of_row),
                **{field: column[present] for field, column in zip(kind.fields, values, strict=True)},
                "revision": _latest_revisions(found)[present],
            },
            nan_to_null=True,
        )
        if stand_ins:
            names = (pl.when(pl.Series(flags[present])).then(pl.lit(field)) for field, flags in stand_ins.items())
            spaced = pl.concat_str(names, separator=" ", ignore_nulls=True).replace("", None)
            rows = rows.with_columns(stand_in=spaced.str.split(" "))
        return rows.filter(node=nodes.find(self.ctx, self._area, self.query.node).code) if self.query.node else rows

    def _forecast_rows(self, minutes: int, start_us: int, end_us: int) -> pl.DataFrame:
        grid = self.owner.clock.grid(minutes)
        slots = grid.slots_starting_in(start_us, end_us)
        found = self.catalogue.read_forecasts(self._area, self.kind.name, grid, slots, self.version)
        columns = {"time_us": grid.starts_us(found.slots), "minutes": np.full(len(found.slots), minutes)}
        return pl.DataFrame(
            columns | {"issued_us": found.issued_us, self.kind.fields[0]: found.values, "revision": found.revisions}
        )

    def presented(self, rows: pl.DataFrame) -> pl.DataFrame:
        kind, times_us = self.kind, rows["time_us"].to_numpy()
        columns_us = {"issued_at": rows["issued_us"].to_numpy()} if kind.has_issue_time else {}
        if kind.is_instantaneous:
            columns_us["timestamp"] = times_us
        else:
            ends_us = times_us + rows["minutes"].to_numpy() * MINUTE_US
            columns_us |= {"interval_start": times_us, "interval_end": ends_us}
        recorded_us, authors = authorship.look_up(self.ctx.session, rows["revision"].to_numpy())
        return rows.select(
            pl.repeat(self.owner.code, rows.height, dtype=pl.String, eager=True).alias(kind.owner),
            *["node"] * kind.is_per_node,
            *(time_column(instants_us).alias(name) for name, instants_us in columns_us.items()),
            *kind.fields,
            *["stand_in"] * self._has_stand_ins,
            "revision",
            recorded_at=time_column(recorded_us),
            author=authors,
        )


def _next_page_us(rows: pl.DataFrame, limit: int) -> int | None:
    """The time of the first row that is not on this page. Rows of one time stay together."""
    if rows.height <= limit or (times_us := rows["time_us"])[0] == times_us[-1]:
        return None
    return int(max(times_us[limit], times_us[0] + 1))


def _latest_revisions(found: list[Readings]) -> Ints:
    return np.asarray(np.max([readings.revisions.ravel() for readings in found], axis=0))
