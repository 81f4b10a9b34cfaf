"""What screening has said of snapshots. Each verdict rests on all before it, so they are stored."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from psycopg.types.json import Json

from app.calc.base.arrays import none_if_nan
from app.calc.screening.faults import Fault, Finding
from app.calc.screening.nodes import DEMAND_POSITION
from app.db.models import Area
from app.db.sql_helpers import driver_connection, fetch
from app.schemas.screening.flags import Flag
from app.services.base.context import Context
from app.services.screening.flag_messages import flag_from_finding


class StoredFlag(NamedTuple):
    """The order of the fields is stored."""

    place: int
    """A node's position, or DEMAND."""
    fault: Fault
    contradicted: bool
    value: float
    expected: float | None
    set_aside: bool
    stand_in: float | None
    detected_at_us: int
    """The snapshot that showed it: its own, or the next."""

    @classmethod
    def from_finding(cls, finding: Finding, *, substitutes: bool, stand_in: float, known_us: int) -> "StoredFlag":
        set_aside = finding.contradicted and substitutes
        used = none_if_nan(stand_in) if set_aside else None
        return cls(*finding._replace(expected=none_if_nan(finding.expected)), set_aside, used, known_us)  # type: ignore[arg-type]


def from_json(items: Iterable[Sequence[Any]]) -> list[StoredFlag]:
    return [StoredFlag(*item) for item in items]


def to_api_flags(area: Area, codes: Sequence[str], instant_us: int, stored: Iterable[StoredFlag]) -> list[Flag]:
    return [
        flag_from_finding(
            area,
            "area_balances" if flag.place == DEMAND_POSITION else "node_loads",
            "actual_demand_mw" if flag.place == DEMAND_POSITION else "load_mw",
            Finding(
                flag.place,
                flag.fault,
                flag.contradicted,
                flag.value,
                np.nan if flag.expected is None else flag.expected,
            ),
            instant_us,
            node=None if flag.place == DEMAND_POSITION else codes[flag.place],
            substitutes=flag.set_aside,
            stand_in=flag.stand_in,
        )
        for flag in stored
    ]


def load_between(ctx: Context, area: Area, first_us: int, last_us: int) -> dict[int, list[StoredFlag]]:
    query = (
        "SELECT instant_us, flags FROM snapshot_flags WHERE area_id = %s AND instant_us BETWEEN %s AND %s ORDER BY 1"
    )
    return {instant_us: from_json(flags) for instant_us, flags in fetch(ctx.session, query, area.id, first_us, last_us)}


def load_at(ctx: Context, area: Area, instants_us: Iterable[int]) -> dict[int, list[StoredFlag]]:
    query = (
        "SELECT instant_us, flags FROM snapshot_flags WHERE area_id = %s AND instant_us = ANY(%s::bigint[]) ORDER BY 1"
    )
    return {instant_us: from_json(flags) for instant_us, flags in fetch(ctx.session, query, area.id, list(instants_us))}


def digest(ctx: Context, area: Area, first_us: int, last_us: int) -> bytes | None:
    """It changes whenever the flags of the span do."""
    query = (
        "SELECT sha256(convert_to(string_agg(instant_us || flags::text, '' ORDER BY instant_us), 'UTF8'))"
        " FROM snapshot_flags WHERE area_id = %s AND instant_us BETWEEN %s AND %s"
    )
    ((found,),) = fetch(ctx.session, query, area.id, first_us, last_us)
    return bytes(found) if found else None


def delete(ctx: Context, area: Area, instants_us: Iterable[int]) -> None:
    query = "DELETE FROM snapshot_flags WHERE area_id = %s AND instant_us = ANY(%b::bigint[])"
    driver_connection(ctx.session).execute(query, [area.id, list(instants_us)])


def one_per_reading(flags: Iterable[StoredFlag]) -> list[StoredFlag]:
    """A new flag takes the place of an old one of the same reading."""
    return list({flag.place: flag for flag in flags}.values())


def add(ctx: Context, area: Area, flags: Mapping[int, Sequence[StoredFlag]]) -> None:
    if not flags:
        return
    stored = load_at(ctx, area, flags)
    merged = [Json(list(map(list, one_per_reading((*stored.get(us, ()), *new))))) for us, new in flags.items()]
    driver_connection(ctx.session).execute(
        "INSERT INTO snapshot_flags (area_id, instant_us, flags) SELECT %s, * FROM unnest(%b::bigint[], %b::json[])"
        " ON CONFLICT (area_id, instant_us) DO UPDATE SET flags = excluded.flags",
        [area.id, list(flags), merged],
    )
