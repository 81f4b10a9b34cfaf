"""Store and load the flags of snapshots, in one row of `snapshot_flags` for each instant that has any.

Other flags are calculated when read. These are stored because a snapshot's screening depends on all those before it.
"""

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
    """A flag on one load of a snapshot, or on its demand. It is stored as a JSON list, so keep the fields' order."""

    position: int
    """A node's position, or DEMAND_POSITION."""
    fault: Fault
    contradicted: bool
    value: float
    expected: float | None
    """The value in MW that the evidence points to, if any."""
    set_aside: bool
    stand_in: float | None
    """The value in MW that was used instead, if the reading was set aside and one was."""
    detected_at_us: int
    """The instant of the snapshot that revealed the fault: the flagged one, or the next."""

    @classmethod
    def from_finding(cls, finding: Finding, *, substitutes: bool, stand_in: float, detected_at_us: int) -> "StoredFlag":
        """Make the flag for a finding. `substitutes` says whether the area sets contradicted readings aside."""
        set_aside = finding.contradicted and substitutes
        return cls(
            position=finding.position,
            fault=finding.fault,
            contradicted=finding.contradicted,
            value=finding.value,
            expected=none_if_nan(finding.expected),
            set_aside=set_aside,
            stand_in=none_if_nan(stand_in) if set_aside else None,
            detected_at_us=detected_at_us,
        )


def from_json(items: Iterable[Sequence[Any]]) -> list[StoredFlag]:
    """Return the flags that these stored lists stand for."""
    return [StoredFlag(*item) for item in items]


def to_api_flags(area: Area, codes: Sequence[str], instant_us: int, stored: Iterable[StoredFlag]) -> list[Flag]:
    """Return one snapshot's flags as the API shows them. `codes` are the nodes' codes, by position."""
    return [_to_api_flag(area, codes, instant_us, flag) for flag in stored]


def _to_api_flag(area: Area, codes: Sequence[str], instant_us: int, flag: StoredFlag) -> Flag:
    is_demand = flag.position == DEMAND_POSITION
    expected_mw = np.nan if flag.expected is None else flag.expected
    return flag_from_finding(
        area,
        kind="area_balances" if is_demand else "node_loads",
        field="actual_demand_mw" if is_demand else "load_mw",
        finding=Finding(flag.position, flag.fault, flag.contradicted, flag.value, expected_mw),
        time_us=instant_us,
        node=None if is_demand else codes[flag.position],
        substitutes=flag.set_aside,
        stand_in=flag.stand_in,
    )


def load_between(ctx: Context, area: Area, first_us: int, last_us: int) -> dict[int, list[StoredFlag]]:
    """Return the flags of the snapshots from `first_us` to `last_us` inclusive, by instant and in time order."""
    query = (
        "SELECT instant_us, flags FROM snapshot_flags WHERE area_id = %s AND instant_us BETWEEN %s AND %s ORDER BY 1"
    )
    rows = fetch(ctx.session, query, area.id, first_us, last_us)
    return {instant_us: from_json(flags) for instant_us, flags in rows}


def load_at(ctx: Context, area: Area, instants_us: Iterable[int]) -> dict[int, list[StoredFlag]]:
    """Return the flags of the snapshots at these instants, by instant and in time order. Unflagged ones are absent."""
    query = (
        "SELECT instant_us, flags FROM snapshot_flags WHERE area_id = %s AND instant_us = ANY(%s::bigint[]) ORDER BY 1"
    )
    rows = fetch(ctx.session, query, area.id, list(instants_us))
    return {instant_us: from_json(flags) for instant_us, flags in rows}


def digest(ctx: Context, area: Area, first_us: int, last_us: int) -> bytes | None:
    """Return a hash of the flags from `first_us` to `last_us` inclusive, for a cache's key. None means no flags."""
    query = (
        "SELECT sha256(convert_to(string_agg(instant_us || flags::text, '' ORDER BY instant_us), 'UTF8'))"
        " FROM snapshot_flags WHERE area_id = %s AND instant_us BETWEEN %s AND %s"
    )
    ((sha256,),) = fetch(ctx.session, query, area.id, first_us, last_us)
    return bytes(sha256) if sha256 else None


def delete(ctx: Context, area: Area, instants_us: Iterable[int]) -> None:
    """Delete all the flags of the snapshots at these instants."""
    query = "DELETE FROM snapshot_flags WHERE area_id = %s AND instant_us = ANY(%b::bigint[])"
    driver_connection(ctx.session).execute(query, [area.id, list(instants_us)])


def one_per_reading(flags: Iterable[StoredFlag]) -> list[StoredFlag]:
    """Keep only the last of one snapshot's flags on each node, and on its demand."""
    return list({flag.position: flag for flag in flags}.values())


def add(ctx: Context, area: Area, flags: Mapping[int, Sequence[StoredFlag]]) -> None:
    """Merge flags, given by instant, into the stored ones. A new flag replaces an old one on the same reading."""
    if not flags:
        return
    stored = load_at(ctx, area, flags)
    documents = []
    for instant_us, new_flags in flags.items():
        merged = one_per_reading([*stored.get(instant_us, ()), *new_flags])
        documents.append(Json([list(flag) for flag in merged]))
    driver_connection(ctx.session).execute(
        "INSERT INTO snapshot_flags (area_id, instant_us, flags) SELECT %s, * FROM unnest(%b::bigint[], %b::json[])"
        " ON CONFLICT (area_id, instant_us) DO UPDATE SET flags = excluded.flags",
        [area.id, list(flags), documents],
    )
