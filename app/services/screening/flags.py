"""An area's flags over a range, of every kind of reading."""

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
    area = areas.find(ctx, area_code)
    range_us = ctx.checked_range_us(area.clock, query.start, query.end)
    if query.node:
        nodes.find(ctx, area, query.node)
    from_us, skipped = decode_cursor(query.cursor, _parse_cursor) if query.cursor else (0, 0)
    wanted = query.model_dump(include={"set_aside", "kind", "node", "fault"}, exclude_none=True)
    kinds = [
        k
        for k in get_args(ScreenedKind)
        if query.kind in (None, k) and (READING_KINDS[k].is_per_node or not query.node)
    ]
    found = [
        flag
        for kind in kinds
        for flag in flags_of_kind(ctx, area, kind, range_us)
        if to_us(flag.time) >= from_us and all(getattr(flag, name) == value for name, value in wanted.items())
    ]
    found.sort(key=lambda flag: (flag.time, flag.kind, flag.field, flag.node or ""))
    end = skipped + query.limit
    if len(found) <= end:
        return Page(items=found[skipped:])
    next_time = found[end].time
    cursor = encode_cursor(f"{to_us(next_time)} {sum(flag.time == next_time for flag in found[:end])}")
    return Page(items=found[skipped:end], next_cursor=cursor)


def flags_of_kind(ctx: Context, area: Area, kind: ScreenedKind, range_us: tuple[int, int]) -> Iterator[Flag]:
    if kind == "demand":
        slots = area.clock.grid(INTERVAL_MINUTES).slots_starting_in(*range_us)
        for series in screened_demand(ctx, area, slots, slots_after=DAY_US // INTERVAL_US):
            # What is only doubtful in a snapshot's balance is flagged there.
            balances_us = set(series.ends_us[series.from_snapshots].tolist())
            yield from (f for f in series.flags() if f.contradicted or to_us(f.time) not in balances_us)
    elif kind == "generation" or kind == "energy_balances":
        catalogue = SeriesCatalogue(ctx.session, [area], [kind])
        for grid in map(area.clock.grid, sorted(catalogue.interval_lengths(area, kind))):
            for series in screened_periods(
                ctx, catalogue, area, kind, grid, grid.slots_starting_in(*range_us)
            ).values():
                yield from series.flags()
    elif kind == "node_meters":
        for stored in meters.find_meter_series(ctx, area, range_us):
            for piece in meters.screened_meters(ctx, area, nodes.load_node_set(ctx, area).codes, stored, range_us):
                yield from piece.flags
    else:
        codes, by_instant = (
            nodes.load_node_set(ctx, area).codes,
            stored_flags.load_between(ctx, area, range_us[0], range_us[1] - 1),
        )
        flags = [flag for us, held in by_instant.items() for flag in stored_flags.to_api_flags(area, codes, us, held)]
        if kind == "area_balances":
            named = {(flag.field, flag.time) for flag in flags}
            flags += [f for f in screened_losses(ctx, area, range_us).flags if (f.field, f.time) not in named]
        yield from (flag for flag in flags if flag.kind == kind)


def _parse_cursor(text: str) -> tuple[int, int]:
    """The time of a page's first flag, and how many of that time the pages before it had."""
    time_us, skipped = map(parse_cursor_int, text.split())
    return time_us, skipped
