"""List an area's flags over a range, for every kind of reading, as screening judges the readings at present."""

from collections.abc import Iterator
from typing import get_args

from app.calc.base.clock import DAY_US, INTERVAL_MINUTES, INTERVAL_US, to_us
from app.db.models import Area
from app.db.readings.series import SeriesCatalogue
from app.schemas.base.common import Page
from app.schemas.base.kinds import READING_KINDS
from app.schemas.screening.flags import Flag, FlagQuery, ScreenedKind
from app.services.base.context import Context
from app.services.base.paging import decode_cursor, encode_cursor, parse_cursor_int
from app.services.registry import areas, nodes
from app.services.screening import meters, stored_flags
from app.services.screening.losses import screened_losses
from app.services.screening.periods import screened_periods
from app.services.screening.series import screened_demand


def search(ctx: Context, area_code: str, query: FlagQuery) -> Page[Flag]:
    """Return a page of the flags that match the query, in time order. Each page screens the whole range again.

    Raises NotFoundError for an unknown area or node.
    """
    area = areas.find(ctx, area_code)
    range_us = ctx.checked_range_us(area.clock, query.start, query.end)
    if query.node:
        nodes.find(ctx, area, query.node)
    page_start_us, skip_count = decode_cursor(query.cursor, _parse_cursor) if query.cursor else (0, 0)
    filters = query.model_dump(include={"set_aside", "kind", "node", "fault"}, exclude_none=True)

    matching = []
    for kind in _kinds_to_search(query):
        for flag in flags_of_kind(ctx, area, kind, range_us):
            if to_us(flag.time) < page_start_us:
                continue
            if all(getattr(flag, name) == value for name, value in filters.items()):
                matching.append(flag)
    matching.sort(key=lambda flag: (flag.time, flag.kind, flag.field, flag.node or ""))

    page_end = skip_count + query.limit
    if len(matching) <= page_end:
        return Page(items=matching[skip_count:])
    next_time = matching[page_end].time
    next_skip_count = sum(1 for flag in matching[:page_end] if flag.time == next_time)
    cursor = encode_cursor(f"{to_us(next_time)} {next_skip_count}")
    return Page(items=matching[skip_count:page_end], next_cursor=cursor)


def _kinds_to_search(query: FlagQuery) -> list[ScreenedKind]:
    """Return the kinds of reading whose flags could match the query."""
    kinds = [kind for kind in get_args(ScreenedKind) if query.kind in (None, kind)]
    if query.node:
        return [kind for kind in kinds if READING_KINDS[kind].is_per_node]
    return kinds


def _parse_cursor(text: str) -> tuple[int, int]:
    """Return the time of a page's first flag, and how many flags of that same time were on earlier pages."""
    time_us, skip_count = map(parse_cursor_int, text.split())
    return time_us, skip_count


def flags_of_kind(ctx: Context, area: Area, kind: ScreenedKind, range_us: tuple[int, int]) -> Iterator[Flag]:
    """Yield the flags of one kind of reading in the range [start, end), in no particular order."""
    if kind == "demand":
        yield from _demand_flags(ctx, area, range_us)
    elif kind == "generation" or kind == "energy_balances":
        yield from _study_input_flags(ctx, area, kind, range_us)
    elif kind == "node_meters":
        yield from _meter_flags(ctx, area, range_us)
    else:
        yield from _snapshot_flags(ctx, area, kind, range_us)


def _demand_flags(ctx: Context, area: Area, range_us: tuple[int, int]) -> Iterator[Flag]:
    slots = area.clock.grid(INTERVAL_MINUTES).slots_starting_in(*range_us)
    for series in screened_demand(ctx, area, slots, slots_after=DAY_US // INTERVAL_US):
        from_snapshots_us = set(series.ends_us[series.from_snapshots].tolist())
        for flag in series.flags():
            # A merely suspect value that came from a snapshot's balance is flagged under that snapshot.
            if flag.contradicted or to_us(flag.time) not in from_snapshots_us:
                yield flag


def _study_input_flags(ctx: Context, area: Area, kind: ScreenedKind, range_us: tuple[int, int]) -> Iterator[Flag]:
    """Yield the flags of `generation` or `energy_balances`, at every interval length that is stored."""
    catalogue = SeriesCatalogue(ctx.session, [area], [kind])
    for minutes in sorted(catalogue.interval_lengths(area, kind)):
        grid = area.clock.grid(minutes)
        series_by_field = screened_periods(ctx, catalogue, area, kind, grid, grid.slots_starting_in(*range_us))
        for series in series_by_field.values():
            yield from series.flags()


def _meter_flags(ctx: Context, area: Area, range_us: tuple[int, int]) -> Iterator[Flag]:
    for series in meters.find_meter_series(ctx, area, range_us):
        codes = nodes.load_node_set(ctx, area).codes
        for chunk in meters.screened_meters(ctx, area, codes, series, range_us):
            yield from chunk.flags


def _snapshot_flags(ctx: Context, area: Area, kind: ScreenedKind, range_us: tuple[int, int]) -> list[Flag]:
    """Return the stored flags of `node_loads` or `area_balances`. Balances also get those from screening the losses."""
    start_us, end_us = range_us
    codes = nodes.load_node_set(ctx, area).codes
    flags = []
    for instant_us, stored in stored_flags.load_between(ctx, area, start_us, end_us - 1).items():
        flags += stored_flags.to_api_flags(area, codes, instant_us, stored)
    if kind == "area_balances":
        already_flagged = {(flag.field, flag.time) for flag in flags}
        loss_flags = screened_losses(ctx, area, range_us).flags
        flags += [flag for flag in loss_flags if (flag.field, flag.time) not in already_flagged]
    return [flag for flag in flags if flag.kind == kind]
