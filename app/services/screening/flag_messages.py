"""Turn screening's findings into the API's flags, and flags into warnings and a forecast's quality."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime

from app.calc.base.arrays import none_if_nan
from app.calc.base.clock import MINUTE_US
from app.calc.screening.faults import Fault, Finding
from app.db.models import Area
from app.errors import join_names
from app.schemas.screening.flags import Flag, Quality, ScreenedKind

MAX_FLAGS_PER_RESPONSE = 200
MAX_DETAILED_WARNINGS = 3
"""How many flags get a warning of their own. One more warning counts the rest."""
FAULT_DESCRIPTIONS: dict[Fault, str] = {
    "error_code": "is an error code",
    "spike": "is a spike",
    "dropout": "is a dropout",
    "flipped_sign": "has its sign flipped",
    "frozen": "is frozen",
    "jump": "is a large jump",
    "imbalance": "does not balance with the nodes' loads",
    "future": "was sent before its time had come",
    "rejected": "was rejected by an operator",
}
"""What a warning says of a reading with each fault."""


def flag_from_finding(
    area: Area,
    kind: ScreenedKind,
    field: str,
    finding: Finding,
    time_us: int,
    *,
    minutes: int = 0,
    node: str | None = None,
    substitutes: bool | None = None,
    stand_in: float | None = None,
) -> Flag:
    """Return the API's flag for a finding about one reading.

    `time_us` is the reading's instant or, if `minutes` gives an interval's length, that interval's end. `substitutes`
    says whether a contradicted reading was set aside, and defaults to the area's setting. The flag shows `stand_in`
    only if the reading was set aside.
    """
    if substitutes is None:
        substitutes = area.substitutes_bad_readings
    set_aside = finding.contradicted and substitutes
    local_time = area.clock.to_local(time_us)
    return Flag(
        area=area.code,
        kind=kind,
        field=field,
        node=node,
        timestamp=None if minutes else local_time,
        interval_start=area.clock.to_local(time_us - minutes * MINUTE_US) if minutes else None,
        interval_end=local_time if minutes else None,
        value=finding.value,
        fault=finding.fault,
        contradicted=finding.contradicted,
        set_aside=set_aside,
        expected=none_if_nan(finding.expected),
        stand_in=stand_in if set_aside else None,
    )


def limit_flags(flags: Sequence[Flag]) -> list[Flag]:
    """Return as many flags as a response may hold, in time order. Contradicted and later ones are preferred."""
    most_important = sorted(flags, key=_importance)[-MAX_FLAGS_PER_RESPONSE:]
    return sorted(most_important, key=lambda flag: flag.time)


def quality_from_flags(flags: Sequence[Flag], *, degraded: bool = False) -> Quality:
    """Grade a forecast by its inputs: "sound" with no flags, "degraded" if it used a contradicted one, else "flagged".

    Pass `degraded` if the forecast is degraded for some other reason.
    """
    if degraded or any(flag.contradicted and not flag.set_aside for flag in flags):
        return "degraded"
    return "flagged" if flags else "sound"


def warnings_from_flags(flags: Sequence[Flag]) -> list[str]:
    """Return a warning for each of the few most important flags, and one that counts the rest by fault."""
    by_importance = sorted(flags, key=_importance, reverse=True)
    warnings = [_warning_for(flag) for flag in by_importance[:MAX_DETAILED_WARNINGS]]
    rest = by_importance[MAX_DETAILED_WARNINGS:]
    if rest:
        fault_counts = Counter(flag.fault.replace("_", " ") for flag in rest)
        by_fault = join_names(f"{fault}: {count:,}" for fault, count in fault_counts.most_common())
        set_aside_count = sum(1 for flag in rest if flag.set_aside)
        warnings.append(
            f"Of {len(rest):,} more flagged readings ({by_fault}), {set_aside_count:,} were set aside. "
            f"List the flags of {rest[0].area} to see them."
        )
    return warnings


def _importance(flag: Flag) -> tuple[bool, datetime]:
    """Return a sort key that rises from the earliest suspect flag to the latest contradicted one."""
    return flag.contradicted, flag.time


def _warning_for(flag: Flag) -> str:
    """Say which reading was flagged, what is wrong with it, and whether it was used."""
    owner = f"node {flag.node}" if flag.node else flag.area
    preposition = "at" if flag.timestamp else "for the interval ending"
    when = f"{preposition} {flag.time.isoformat()}"

    if flag.fault == "imbalance" and flag.field != "actual_demand_mw":
        fault = "does not balance"  # Only a snapshot's demand is compared with the nodes' loads.
    else:
        fault = FAULT_DESCRIPTIONS[flag.fault]

    if flag.set_aside and flag.stand_in is None:
        outcome = "It was set aside."
    elif flag.set_aside:
        outcome = f"It was set aside, and {flag.stand_in:,.6g} stood in."
    elif flag.contradicted:
        outcome = "It was used all the same, since the area's screening is flag."
    else:
        outcome = "It was used, since nothing shows it to be false."
    return f"The {flag.field} of {owner} {when}, {flag.value:,.10g}, {fault}. {outcome}"
