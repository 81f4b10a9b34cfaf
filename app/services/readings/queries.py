"""Read stored readings back, as they are now or as they stood at some time.

A range is read in *steps* of bounded size, until a page is full. Until the rows are formatted for the caller, they are
data frames in which `time_us` is an instant or an interval's start, and `minutes` is the interval's length.
"""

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
from app.remedies import joined, pass_option, sentence
from app.schemas.base.kinds import METER_KINDS, READING_KINDS, STAND_IN_FIELDS, ReadingKind
from app.schemas.readings.rows import ReadingsQuery
from app.services.base import revisions
from app.services.base.context import Context
from app.services.base.paging import decode_cursor, encode_cursor, parse_cursor_int
from app.services.readings.wording import METER_KINDS_PHRASE, in_words
from app.services.registry import areas, nodes, owners, units

MAX_FILE_ROWS = 5_000_000
"""The most rows in a CSV or Parquet download, which has no pages."""
FORECAST_DAYS_PER_STEP = 60
VALUES_PER_STEP = 200_000
INSTANTS_PER_STEP = 20_000
STEP_GROWTH = 4
"""Each step is this many times the last, to cross a gap quickly. The first just fills a page if nothing is missing."""


def unknown_kind_error(name: str) -> NotFoundError:
    """Return the refusal for a kind of reading that does not exist, which lists those that do."""
    kinds = join_names(sorted(READING_KINDS), most=20)
    return NotFoundError(f"There are no readings of kind {name!r}.", f"The kinds are {kinds}.")


def search(ctx: Context, kind_name: str, query: ReadingsQuery) -> Export:
    """Return one owner's readings of one kind in time order: a page of `ReadingOut`, or for a file the whole range.

    Raise InvalidInputError if a file would have more than MAX_FILE_ROWS rows.
    """
    reader = _RangeReader.for_query(ctx, kind_name, query)
    is_paged = query.format == "json"
    rows, next_page_us = reader.read_page(query.limit if is_paged else MAX_FILE_ROWS)
    if next_page_us is not None and not is_paged:
        raise InvalidInputError(
            f"The range has more than {MAX_FILE_ROWS:,} rows.", "Shorten it.", type="out_of_range", field="end"
        )
    next_cursor = None if next_page_us is None else encode_cursor(next_page_us)
    return Export(reader.format_rows(rows), reader.owner.clock, next_cursor)


def _require_readable_kind(ctx: Context, kind: ReadingKind) -> None:
    if kind.owner == "area" and ctx.caller.participant_id is not None:
        raise ForbiddenError(
            joined(in_words(kind.name), " belongs to an area, and a participant's key reads only its own units.")
        )
    if ctx.caller.role == "metering" and kind.name not in METER_KINDS:
        raise ForbiddenError(joined("A metering key reads only ", METER_KINDS_PHRASE, "."))


def _find_owner(ctx: Context, kind: ReadingKind, query: ReadingsQuery) -> Owner:
    """Find the area or unit that the query names. Refuse a query that lacks it, or has a code the kind cannot use."""
    cause = joined(in_words(kind.name), f" is read by {kind.owner}.")
    remedy = sentence(pass_option(kind.owner, "CODE"), " and no other code.")
    code = query.area if kind.owner == "area" else query.unit
    other_role = "unit" if kind.owner == "area" else "area"
    if code is None:
        raise InvalidInputError(cause, remedy, type="required", field=kind.owner)
    if getattr(query, other_role) is not None:
        raise InvalidInputError(cause, remedy, type="conflicting_values", field=other_role)
    if query.node and not kind.is_per_node:
        raise InvalidInputError(cause, remedy, type="conflicting_values", field="node")
    return areas.find(ctx, code) if kind.owner == "area" else units.find(ctx, code)


@dataclass(frozen=True)
class _RangeReader:
    """Reads one owner's readings of one kind, over the range of one query."""

    ctx: Context
    kind: ReadingKind
    owner: Owner
    query: ReadingsQuery
    catalogue: SeriesCatalogue
    version: RevisionFilter

    @classmethod
    def for_query(cls, ctx: Context, kind_name: str, query: ReadingsQuery) -> "_RangeReader":
        """Check that the caller may read this kind, and find the owner and its series."""
        kind = READING_KINDS.get(kind_name)
        if kind is None:
            raise unknown_kind_error(kind_name)
        _require_readable_kind(ctx, kind)
        owner = _find_owner(ctx, kind, query)
        version = revisions.version_at(owner.clock, query.as_of)
        return cls(ctx, kind, owner, query, SeriesCatalogue(ctx.session, [owner], [kind.name]), version)

    def read_page(self, limit: int) -> tuple[pl.DataFrame, int | None]:
        """Return about `limit` rows, and the time at which the next page starts, or None if this is the last."""
        start_us, end_us = self.ctx.checked_range_us(self.owner.clock, self.query.start, self.query.end)
        if self.query.cursor:
            start_us = max(start_us, decode_cursor(self.query.cursor, parse_cursor_int))
        stored_lengths = self.catalogue.interval_lengths(self.owner, self.kind.name)
        lengths = sorted(minutes for minutes in stored_lengths if self.query.interval_minutes in (None, minutes))

        rows = self._read_rows(0, start_us, start_us)  # An empty range gives the columns and their types.
        step_rows = limit + 1
        while lengths and start_us < end_us and _next_page_us(rows, limit) is None:
            step_end_us = self._step_end_us(lengths[0], start_us, end_us, min(step_rows, VALUES_PER_STEP))
            step_end_us = min(end_us, step_end_us)
            step = pl.concat(self._read_rows(minutes, start_us, step_end_us) for minutes in lengths)
            if not step["time_us"].is_sorted():
                step = step.sort("time_us", maintain_order=True)
            rows = pl.concat([rows, step])
            start_us = step_end_us
            step_rows *= STEP_GROWTH

        next_page_us = _next_page_us(rows, limit)
        if next_page_us is not None:
            rows = rows.filter(pl.col("time_us") < next_page_us)
        return rows, next_page_us

    def format_rows(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Give the rows the columns of `ReadingOut`: the owner, times, fields, and who stored each row and when."""
        kind = self.kind
        times_us = rows["time_us"].to_numpy()
        time_columns_us = {}
        if kind.has_issue_time:
            time_columns_us["issued_at"] = rows["issued_us"].to_numpy()
        if kind.is_instantaneous:
            time_columns_us["timestamp"] = times_us
        else:
            time_columns_us["interval_start"] = times_us
            time_columns_us["interval_end"] = times_us + rows["minutes"].to_numpy() * MINUTE_US
        recorded_us, authors = authorship.look_up(self.ctx.session, rows["revision"].to_numpy())

        owner_column = pl.repeat(self.owner.code, rows.height, dtype=pl.String, eager=True).alias(kind.owner)
        columns: list[pl.Series | str] = [owner_column]
        if kind.is_per_node:
            columns.append("node")
        columns += [time_column(instants_us).alias(name) for name, instants_us in time_columns_us.items()]
        columns += kind.fields
        if self._has_stand_ins:
            columns.append("stand_in")
        return rows.select(*columns, "revision", recorded_at=time_column(recorded_us), author=authors)

    def _step_end_us(self, minutes: int, start_us: int, end_us: int, row_count: int) -> int:
        """Return where a step from `start_us` should end to hold about `row_count` rows. It may be beyond `end_us`."""
        if self.kind.has_issue_time:
            return start_us + min(row_count * minutes * MINUTE_US, FORECAST_DAYS_PER_STEP * DAY_US)
        if self.kind.is_stored_in_blocks:
            return start_us + row_count * minutes * MINUTE_US
        rows_per_instant = max(len(self._node_codes()), 1)
        instant_count = min(row_count // rows_per_instant + 1, INSTANTS_PER_STEP)
        anchors_us = self._stored_anchors_us(start_us, end_us, instant_count + 1)
        return int(anchors_us[instant_count]) if len(anchors_us) > instant_count else end_us

    def _stored_anchors_us(self, start_us: int, end_us: int, limit: int) -> Ints:
        series_ids = [series.id for series in self.catalogue.series_of(self.owner, self.kind.name)]
        return np.array(reading.stored_anchors(self.ctx.session, series_ids, start_us, end_us, limit=limit), np.int64)

    def _node_codes(self) -> list[str]:
        """Return the area's nodes in stored order. A kind without nodes has one blank code, for one value a time."""
        return nodes.load_node_set(self.ctx, self._area).codes if self.kind.is_per_node else [""]

    @property
    def _has_stand_ins(self) -> bool:
        own_series = self.catalogue.series_of(self.owner, self.kind.name)
        return any(series.field in STAND_IN_FIELDS.values() for series in own_series)

    @property
    def _area(self) -> Area:
        assert isinstance(self.owner, Area)
        return self.owner

    def _read_rows(self, minutes: int, start_us: int, end_us: int) -> pl.DataFrame:
        """Read a row for each time and node that has a value. `minutes` is 0 for instants, or for an empty range."""
        kind = self.kind
        node_codes = self._node_codes()
        if kind.has_issue_time:
            return self._read_forecast_rows(minutes or 1, start_us, end_us)
        if kind.is_stored_in_blocks:
            times_us, field_readings, stand_in_masks = self._read_blocks(minutes or 1, start_us, end_us)
        else:
            times_us, field_readings = self._read_instants(minutes, start_us, end_us, len(node_codes))
            stand_in_masks = {}

        # Each field's matrix of time by node is flattened, so a place stands for one time and one node.
        values: list[Floats] = [readings.values.ravel() for readings in field_readings]
        is_present = ~np.isnan(values).all(axis=0)
        if isinstance(self.owner, Unit):
            is_present &= owners.in_spans_mask(owners.visible_spans(self.ctx, self.owner), times_us)
        places = np.flatnonzero(is_present)
        time_of_row, node_of_row = np.divmod(places, max(len(node_codes), 1))
        rows = pl.DataFrame(
            {
                "time_us": times_us[time_of_row],
                "minutes": np.full(len(places), minutes),
                "node": pl.Series(node_codes, dtype=pl.String).gather(node_of_row),
                **{field: column[places] for field, column in zip(kind.fields, values, strict=True)},
                "revision": _latest_revisions(field_readings)[places],
            },
            nan_to_null=True,
        )
        if stand_in_masks:
            rows = rows.with_columns(stand_in=_stand_in_column(stand_in_masks, places))
        if self.query.node:
            rows = rows.filter(node=nodes.find(self.ctx, self._area, self.query.node).code)
        return rows

    def _read_blocks(self, minutes: int, start_us: int, end_us: int) -> tuple[Ints, list[Readings], dict[str, Mask]]:
        """Return the intervals' starts, each field's readings, and by field where a stand-in is given."""
        grid = self.owner.clock.grid(minutes)
        slots = grid.slots_starting_in(start_us, end_us)
        by_field, masks = self.catalogue.read_kinds(self.owner, [self.kind.name], grid, slots, self.version)
        stand_in_masks = {}
        if self._has_stand_ins:
            stand_in_masks = {field: masks.get(field, np.zeros(len(slots), bool)) for field in STAND_IN_FIELDS}
        return grid.starts_us(slots), list(by_field.values()), stand_in_masks

    def _read_instants(self, minutes: int, start_us: int, end_us: int, width: int) -> tuple[Ints, list[Readings]]:
        """Return the stored times of a kind that has a row for each, and each field's readings at those times."""
        times_us = self._stored_anchors_us(start_us, end_us, VALUES_PER_STEP)
        field_readings = [
            self.catalogue.read_instants(
                self._area, self.kind.name, field, times_us, width=width, interval_minutes=minutes, version=self.version
            )
            for field in self.kind.fields
        ]
        return times_us, field_readings

    def _read_forecast_rows(self, minutes: int, start_us: int, end_us: int) -> pl.DataFrame:
        """Read a row for every forecast of the range's intervals, whenever it was issued."""
        grid = self.owner.clock.grid(minutes)
        slots = grid.slots_starting_in(start_us, end_us)
        forecasts = self.catalogue.read_forecasts(self._area, self.kind.name, grid, slots, self.version)
        return pl.DataFrame(
            {
                "time_us": grid.starts_us(forecasts.slots),
                "minutes": np.full(len(forecasts.slots), minutes),
                "issued_us": forecasts.issued_us,
                self.kind.fields[0]: forecasts.values,
                "revision": forecasts.revisions,
            }
        )


def _stand_in_column(stand_in_masks: dict[str, Mask], places: Ints) -> pl.Expr:
    """Return an expression that lists, for each row, the fields that show a stand-in. It is null if none does."""
    names = [pl.when(pl.Series(mask[places])).then(pl.lit(field)) for field, mask in stand_in_masks.items()]
    joined_names = pl.concat_str(names, separator=" ", ignore_nulls=True).replace("", None)
    return joined_names.str.split(" ")


def _next_page_us(rows: pl.DataFrame, limit: int) -> int | None:
    """Return the time of the first row that is not on this page, or None if all fit. Rows of one time stay together."""
    if rows.height <= limit:
        return None
    times_us = rows["time_us"]
    if times_us[0] == times_us[-1]:
        return None
    # A page always has the whole of its first time, even if that is more than the limit.
    return int(max(times_us[limit], times_us[0] + 1))


def _latest_revisions(field_readings: list[Readings]) -> Ints:
    """Return the latest revision among the fields, for each flattened place."""
    return np.asarray(np.max([readings.revisions.ravel() for readings in field_readings], axis=0))
